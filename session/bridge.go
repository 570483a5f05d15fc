package session

import (
	"context"
	"errors"
	"time"
)

// A loadContext lets scs and the bridge find the Session.
type loadContext struct {
	context.Context
	session *Session
}

func (c *loadContext) Value(key any) any {
	if key == (contextKey{}) {
		return c.session
	}
	return c.Context.Value(key)
}

// A liveContext shows whichever values scs loaded last, so that signing in or
// out takes effect in the context that a handler already holds.
type liveContext struct {
	context.Context
	session *Session
}

func (c *liveContext) Value(key any) any {
	if key == (contextKey{}) {
		return c.session
	}
	if loaded, ok := c.session.loaded.Load().(context.Context); ok {
		return loaded.Value(key)
	}
	return c.Context.Value(key)
}

// bridge is the store that scs sees. The Session has already read the record and
// will decide what to write, so scs never reaches the real store unchecked.
type bridge struct{}

var (
	errNoMiddleware = errors.New("session: this scs manager works only inside Middleware; do not use LoadAndSave")
	errIterate      = errors.New("session: Iterate cannot work on hashed tokens; use Manager.List, EndUser or EndAll")
)

func (bridge) FindCtx(ctx context.Context, _ string) ([]byte, bool, error) {
	if c, ok := ctx.(*loadContext); ok { // from Session.bind
		return c.session.record.Data, true, nil
	}
	if From(ctx) == nil {
		return nil, false, errNoMiddleware
	}
	return nil, false, nil
}

// CommitCtx serves an app's own call to Commit. It updates the current session at
// once. A new session or token waits for the response, which carries its cookie.
func (bridge) CommitCtx(ctx context.Context, token string, data []byte, _ time.Time) error {
	s := From(ctx)
	if s == nil {
		return errNoMiddleware
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if token != s.token {
		return nil
	}
	return s.write(data)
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
	return s.m.delete(ctx, s.record.ID)
}

func (bridge) AllCtx(context.Context) (map[string][]byte, error) { return nil, errIterate }

// scs prefers the methods above, but its Store interface wants these.

func (bridge) Find(string) ([]byte, bool, error)      { return nil, false, errNoMiddleware }
func (bridge) Commit(string, []byte, time.Time) error { return errNoMiddleware }
func (bridge) Delete(string) error                    { return errNoMiddleware }
