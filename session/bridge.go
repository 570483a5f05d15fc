package session

import (
	"context"
	"errors"
	"time"

	"github.com/alexedwards/scs/v2"
)

// This file connects a Session to scs. scs keeps the app's values and writes the cookie, but it is
// never given the real store, because it saves by upsert and so can bring back a session that has
// ended. It gets the bridge instead, and the Session decides what is really read and written.

// A sessionContext is the context that handlers are given. scs looks in it for the request's values.
// They are loaded when scs first asks, and again after a sign-in or sign-out, so a request that uses
// none does not pay for them.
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
		if s.values == nil {
			_ = s.loadValues() // cannot fail: setCurrent has already decoded any stored values
		}
		return s.values.Value(key)
	}
	return c.Context.Value(key)
}

// A keyRecorder is a context that remembers the last key that it was asked for.
type keyRecorder struct {
	context.Context
	key any
}

func (c *keyRecorder) Value(key any) any {
	c.key = key
	return nil
}

// emptySession returns the unexported key under which sm keeps a request's values, and a context
// that has none.
func emptySession(sm *scs.SessionManager) (key any, ctx context.Context) {
	recorder := &keyRecorder{Context: context.Background()}
	_, _ = sm.Load(recorder, "") // without a token it reads nothing, and cannot fail
	ctx, _ = sm.Load(context.Background(), "")
	return recorder.key, ctx
}

// A loadContext hands the bridge the data that scs is to load.
type loadContext struct {
	context.Context
	data []byte
}

// bridge is the store that scs sees.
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
	if s.shortensDeadline(deadline) {
		return errSetDeadline
	}
	return s.write(token, data)
}

// DeleteCtx is called by scs for both Destroy and RenewToken. Before the response begins it does
// nothing, as Session.save will tell the two apart. After that a new token could not reach the
// client, so either call ends the session.
func (bridge) DeleteCtx(ctx context.Context, token string) error {
	s := From(ctx)
	if s == nil {
		return errNoMiddleware
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.responseBegun || s.token == "" || token == "" {
		return nil
	}
	return s.m.delete(s.ctx.Context, s.record.ID)
}

func (bridge) AllCtx(context.Context) (map[string][]byte, error) { return nil, errIterate }

// scs prefers the methods above, but its Store interface wants these.

func (bridge) Find(string) ([]byte, bool, error)      { return nil, false, errNoMiddleware }
func (bridge) Commit(string, []byte, time.Time) error { return errNoMiddleware }
func (bridge) Delete(string) error                    { return errNoMiddleware }
