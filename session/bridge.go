package session

import (
	"context"
	"errors"
	"time"

	"github.com/alexedwards/scs/v2"
)

// A sessionContext is what handlers are given. It has scs load the app's values when
// they are first asked for, and again after signing in or out.
type sessionContext struct {
	context.Context
	session *Session
}

func (c *sessionContext) Value(key any) any {
	s := c.session
	switch key {
	case contextKey{}:
		return s
	case s.m.scsKey:
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.loaded == nil {
			_ = s.loadValues() // bind has seen that it cannot fail
		}
		return s.loaded.Value(key)
	}
	return c.Context.Value(key)
}

// A keySpy notes what a context is asked for.
type keySpy struct {
	context.Context
	key any
}

func (c *keySpy) Value(key any) any {
	c.key = key
	return nil
}

// contextKeyOf returns the unexported key under which sm keeps a request's values.
func contextKeyOf(sm *scs.SessionManager) any {
	spy := &keySpy{Context: context.Background()}
	_, _ = sm.Load(spy, "")
	return spy.key
}

// A loadContext hands the bridge the data that scs is to load.
type loadContext struct {
	context.Context
	data []byte
}

// bridge is the store that scs sees. The Session has already read the record and
// will decide what to write, so scs never reaches the real store unchecked.
type bridge struct{}

var (
	errNoMiddleware = errors.New("session: this scs manager works only inside Middleware; do not use LoadAndSave")
	errIterate      = errors.New("session: Iterate cannot work on hashed tokens; use Manager.List, EndUser or EndAll")
)

func (bridge) FindCtx(ctx context.Context, _ string) ([]byte, bool, error) {
	if c, ok := ctx.(loadContext); ok {
		return c.data, true, nil
	}
	if From(ctx) == nil {
		return nil, false, errNoMiddleware
	}
	return nil, false, nil
}

// CommitCtx serves an app's own call to Commit. It updates the current session at
// once. A new session or token waits for the response, which carries its cookie.
func (bridge) CommitCtx(ctx context.Context, token string, data []byte, deadline time.Time) error {
	s := From(ctx)
	if s == nil {
		return errNoMiddleware
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if token != s.token {
		return nil
	}
	if s.shortens(deadline) {
		return errSetDeadline
	}
	return s.write(token, data)
}

// DeleteCtx serves Destroy and RenewToken. Session.save tells them apart when the
// response begins; after that no new token can be sent, so both end the session.
func (bridge) DeleteCtx(ctx context.Context, token string) error {
	s := From(ctx)
	if s == nil {
		return errNoMiddleware
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.sent || s.token == "" || token == "" {
		return nil
	}
	return s.m.delete(s.ctx.Context, s.record.ID)
}

func (bridge) AllCtx(context.Context) (map[string][]byte, error) { return nil, errIterate }

// scs prefers the methods above, but its Store interface wants these.

func (bridge) Find(string) ([]byte, bool, error)      { return nil, false, errNoMiddleware }
func (bridge) Commit(string, []byte, time.Time) error { return errNoMiddleware }
func (bridge) Delete(string) error                    { return errNoMiddleware }
