package session

import "errors"

// StartGuest gives the browser a new guest's session that holds value under key, for a sign-in that has another
// step to go. Whoever planted or copied the old token does not get the value.
//
// A user's session ends, and its values with it. A guest's other values carry over. That session is left to
// expire, without key, so that both requests of a double click find its values.
func (s *Session) StartGuest(key string, value []byte) error {
	values := s.snapshot().values
	_, hadKey := values[key]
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
	case hadKey:
		data, err := codec{}.Encode(s.record.Deadline, values)
		if err == nil {
			err = s.write(s.token, data)
		}
		if err != nil && !errors.Is(err, ErrNotFound) {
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
