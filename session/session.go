package session

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// A Session is one request's view of its session, which may not exist yet.
type Session struct {
	m      *Manager
	inner  loadContext  // what scs loads on top of
	outer  liveContext  // what handlers are given
	loaded atomic.Value // the context.Context that scs last returned
	writer writer

	// scs calls the bridge under its own lock and the bridge takes mu, so scs
	// must not be called on a loaded context under mu.
	mu        sync.Mutex
	token     string // "" when there is no session
	record    Record
	deadline  time.Time // record.Deadline, or less after SetDeadline
	bearer    bool      // the client holds a token, not a cookie
	newCookie bool      // the client's cookie must be set to token, or removed
	sent      bool      // the response has begun: too late for a cookie
}

type contextKey struct{}

// From returns the session that [Manager.Middleware] put in ctx, or nil.
func From(ctx context.Context) *Session {
	s, _ := ctx.Value(contextKey{}).(*Session)
	return s
}

func newSession(parent context.Context, m *Manager, bearer bool) *Session {
	s := &Session{m: m, bearer: bearer}
	s.inner, s.outer = loadContext{parent, s}, liveContext{parent, s}
	return s
}

// Record returns the session as it is stored, or the zero Record if there is none.
func (s *Session) Record() Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.record
}

var errSent = errors.New("session: the response has begun, so no cookie can be set; sign in before writing")

// Start signs a user in under a new token, which goes out as a cookie, and ends
// the session that the request came with. The app's values carry over from an
// anonymous session or the same user's, never from another user's.
func (s *Session) Start(l Login) (token string, err error) {
	if l.UserID == "" {
		return "", errNoUserID
	}
	r, lifetime := l.record(), s.m.config.Lifetime
	if l.Remember && s.m.config.RememberMe {
		r.Remember, lifetime = true, s.m.config.RememberLifetime
	}
	values := s.snapshot().values

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sent {
		return "", errSent
	}
	if s.record.UserID != "" && s.record.UserID != l.UserID {
		values = nil
	}
	if token, r, err = s.m.create(&s.inner, r, lifetime, values); err != nil {
		return "", err
	}
	return token, s.replace(token, r)
}

// Resume switches to the session of a token that Start returned, sends it as the
// cookie, and ends the session that the request came with. If that token's
// session has ended it returns [ErrNotFound] and changes nothing.
func (s *Session) Resume(token string) error {
	r, err := s.m.find(&s.inner, token, false, time.Now())
	if err != nil {
		return err
	}
	if deadline, _, err := (codec{}).Decode(r.Data); err != nil || !time.Now().Before(deadline) {
		return ErrNotFound
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sent {
		return errSent
	}
	return s.replace(token, r)
}

// End ends the session and removes the cookie.
func (s *Session) End() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.replace("", Record{})
}

// replace ends the current session in favour of r, or of none. If the store
// fails, the current one stands.
func (s *Session) replace(token string, r Record) error {
	if s.token != "" && s.token != token {
		if err := s.m.delete(&s.inner, s.record.ID); err != nil {
			return err
		}
	}
	s.bind(token, r, time.Now())
	s.bearer = s.bearer && token == ""
	s.newCookie = !s.bearer
	return nil
}

// forget goes on as anonymous if id, which has ended, is the current session.
// The cookie is left: another response may just have set a newer one.
func (s *Session) forget(id ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.record.ID == id {
		s.unbind()
	}
}

func (s *Session) unbind() {
	s.bind("", Record{}, time.Time{})
	s.newCookie = false
}

func (s *Session) load(token string) error {
	if token == "" {
		s.unbind()
		return nil
	}
	now := time.Now()
	r, err := s.m.find(&s.inner, token, s.bearer, now)
	switch {
	case err == nil:
		s.bind(token, r, now)
	case errors.Is(err, ErrNotFound):
		s.unbind()
	default:
		return err
	}
	return nil
}

// bind makes r the current session and has scs load its values. A record whose
// values cannot be decoded, or whose shortened deadline has passed, is no session.
func (s *Session) bind(token string, r Record, now time.Time) {
	s.token, s.record = token, r
	ctx, err := s.m.scs.Load(&s.inner, token)
	if err == nil {
		s.deadline = s.m.scs.Deadline(ctx)
	}
	if token != "" && (err != nil || !now.Before(s.deadline)) {
		s.unbind()
		return
	}
	s.loaded.Store(ctx)
}
