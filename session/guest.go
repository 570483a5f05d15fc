package session

import (
	"context"
	"errors"
	"time"
)

// StartGuest gives the browser a new guest's session that holds value under key, for a sign-in that has another
// step to go. Whoever planted or copied the old token does not get the value.
//
// A user's session ends, and its values with it. A guest's other values carry over.
func (s *Session) StartGuest(key string, value []byte) error {
	values := s.snapshot().values
	delete(values, key)

	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.responseBegun:
		return errResponseBegun
	case s.bearer: // a client that takes no cookie
		return nil
	case s.record.UserID != "":
		clear(values)
	case s.token != "":
		if err := s.keepForRepeat(values); err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
	}
	values[key] = value
	token := newToken()
	r, err := s.m.create(s.ctx.Context, token, Record{}, s.m.config.Lifetime, values)
	if err != nil {
		return err
	}
	if s.record.UserID == "" {
		s.token = "" // so that replace does not end it
	}
	return s.replace(token, r)
}

// keepForRepeat leaves the guest's session with values, for just long enough that the second request of a
// double click finds them too.
func (s *Session) keepForRepeat(values map[string]any) error {
	data, err := codec{}.Encode(s.record.Deadline, values)
	if err == nil {
		err = s.write(s.token, data)
	}
	if now := time.Now(); err == nil && now.Add(repeatWindow).Before(s.record.Expires) {
		err = s.m.call(s.ctx.Context, "touch", func(ctx context.Context) error {
			return s.m.store.Touch(ctx, s.record.ID, now, now.Add(repeatWindow))
		})
	}
	return err
}
