package session

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/alexedwards/scs/v2"
)

// A snapshot is what the app has made of the session through scs.
type snapshot struct {
	token    string // differs from Session.token after RenewToken
	deadline time.Time
	values   map[string]any
	live     bool // not destroyed or cleared
}

func (s *Session) snapshot() snapshot {
	ctx, sm := &s.outer, s.m.scs
	snap := snapshot{token: sm.Token(ctx), deadline: sm.Deadline(ctx), values: map[string]any{}}
	for _, key := range sm.Keys(ctx) {
		if key == liveKey {
			snap.live = true
		} else {
			snap.values[key] = sm.Get(ctx, key)
		}
	}
	return snap
}

// save stores the app's changes, if there are any.
func (s *Session) save() error {
	if s.m.scs.Status(&s.outer) == scs.Unmodified {
		return nil
	}
	snap := s.snapshot()

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.token != "" && snap.live {
		return s.update(snap)
	}
	if s.token != "" {
		if err := s.replace("", Record{}); err != nil {
			return err
		}
	}
	if len(snap.values) == 0 || s.bearer || s.sent {
		return nil
	}
	token, r, err := s.m.create(&s.inner, Record{}, s.m.config.Lifetime, snap.values)
	if err != nil {
		return err
	}
	return s.replace(token, r)
}

// update saves to a session that existed when the request began. If it has ended
// since, the changes are dropped.
func (s *Session) update(snap snapshot) error {
	if snap.deadline.Before(s.deadline) {
		s.deadline = snap.deadline
	}
	data, err := codec{}.Encode(s.deadline, snap.values)
	if err == nil {
		err = s.write(data)
	}
	// The rename comes last, so that a failure leaves the client's token working.
	if err == nil && snap.token != s.token && !s.bearer && !s.sent {
		err = s.rename(snap.token)
	}
	if errors.Is(err, ErrNotFound) {
		s.unbind()
		return nil
	}
	return err
}

func (s *Session) write(data []byte) error {
	if bytes.Equal(data, s.record.Data) {
		return nil
	}
	err := s.m.call(&s.inner, "update", func(ctx context.Context) error { return s.m.store.Update(ctx, s.record.ID, data) })
	if err == nil {
		s.record.Data = data
	}
	return err
}

func (s *Session) rename(token string) error {
	id := idOf(token)
	err := s.m.call(&s.inner, "rename", func(ctx context.Context) error { return s.m.store.Rename(ctx, s.record.ID, id) })
	if err == nil {
		s.token, s.record.ID, s.newCookie = token, id, true
	}
	return err
}

// seal marks the response as begun, and adds the cookie if there is a new one.
func (s *Session) seal(w http.ResponseWriter) {
	s.mu.Lock()
	s.sent = true
	send, token, remember, expires := s.newCookie, s.token, s.record.Remember, s.record.Deadline
	s.mu.Unlock()
	if send {
		sm := *s.m.scs
		sm.Cookie.Persist = remember
		sm.WriteSessionCookie(&s.outer, w, token, expires) // a zero time removes it
	}
}
