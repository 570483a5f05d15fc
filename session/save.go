package session

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/alexedwards/scs/v2"
)

// A snapshot is what the app has made of the session through scs.
type snapshot struct {
	token    string // differs from Session.token after RenewToken
	deadline time.Time
	values   map[string]any
	intact   bool // the app has called neither Destroy nor Clear
}

// scsRememberMeKey is the value that scs's RememberMe puts. It is dropped, so that it cannot lie in wait
// for a later sign-in.
const scsRememberMeKey = "__rememberMe"

func (s *Session) snapshot() snapshot {
	ctx, sm := &s.ctx, s.m.scs
	snap := snapshot{token: sm.Token(ctx), deadline: sm.Deadline(ctx), values: map[string]any{}}
	for _, key := range sm.Keys(ctx) {
		switch key {
		case markerKey:
			snap.intact = true
		case scsRememberMeKey:
			s.m.rememberMeWarning.Do(func() {
				s.m.config.Logger.WarnContext(ctx, "scs's RememberMe does nothing here; set Config.RememberMe, and ask for it with Remember at sign-in")
			})
		default:
			snap.values[key] = sm.Get(ctx, key)
		}
	}
	return snap
}

// save stores the app's changes, if there are any.
func (s *Session) save() error {
	s.mu.Lock()
	loaded := s.values
	s.mu.Unlock()
	if loaded == nil || s.m.scs.Status(loaded) == scs.Unmodified {
		return nil
	}
	snap := s.snapshot()

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.token != "" && snap.intact {
		return s.update(snap)
	}
	if s.token != "" { // the app destroyed the session; any values were put after that
		if err := s.replace("", Record{}); err != nil {
			return err
		}
	}
	if len(snap.values) == 0 || s.bearer {
		return nil // nothing to keep, or a client that takes no cookie
	}
	if s.responseBegun {
		return errTooLate
	}
	if snap.deadline.Before(time.Now().Add(s.m.config.Lifetime - time.Minute)) {
		return errSetDeadline
	}
	token := newToken()
	r, err := s.m.create(s.ctx.Context, token, Record{}, s.m.config.Lifetime, snap.values)
	if err != nil {
		return err
	}
	return s.replace(token, r)
}

var errTooLate = errors.New("session: a guest's first value or a renewed token needs a cookie, and the response had begun; " +
	"change the session before writing, and under Gin or another framework use the adapter in docs/routers.md")

// errSetDeadline fails a request that tries to shorten its session. The deadline would have to be
// stored with the values, where a slower request could overwrite it. Ignoring the call instead would
// leave a session alive that the app believes has ended.
var errSetDeadline = errors.New("session: SetDeadline cannot shorten a session; set Config.Lifetime, or call Destroy")

// update saves to a session that existed when the request began. If it has ended
// or been given another token since, the changes are dropped.
func (s *Session) update(snap snapshot) error {
	if s.shortensDeadline(snap.deadline) {
		return errSetDeadline
	}
	token := s.token
	if snap.token != s.token && !s.bearer {
		if s.responseBegun {
			return errTooLate // values meant for the new token must not be readable with the old one
		}
		token = renewToken(token)
	}
	data, err := codec{}.Encode(s.record.Deadline, snap.values)
	if err == nil {
		err = s.write(token, data)
	}
	switch {
	case err == nil:
		s.setCurrent(s.token, s.record) // so that only later changes are saved again
	case errors.Is(err, ErrNotFound):
		s.becomeAnonymous()
	default:
		return err
	}
	return nil
}

func (s *Session) shortensDeadline(deadline time.Time) bool {
	return deadline.Before(s.record.Deadline.Truncate(time.Microsecond))
}

// write stores data under token, which may be a renewal of the current one.
func (s *Session) write(token string, data []byte) error {
	if token == s.token && bytes.Equal(data, s.record.Data) {
		return nil
	}
	hash := hashOf(token)
	err := s.m.call(s.ctx.Context, "update", func(ctx context.Context) error {
		return s.m.store.Update(ctx, s.record.ID, s.record.TokenHash, hash, data)
	})
	if err != nil && token != s.token && !errors.Is(err, ErrNotFound) {
		// Only the reply may have been lost. The old token is then dead, so the new one must go out.
		if r, findErr := s.m.Find(s.ctx.Context, s.record.ID); findErr == nil && r.TokenHash == hash && bytes.Equal(r.Data, data) {
			err = nil
		}
	}
	if err == nil {
		s.cookieChanged = s.cookieChanged || token != s.token
		s.token, s.record.TokenHash, s.record.Data = token, hash, data
	}
	return err
}
