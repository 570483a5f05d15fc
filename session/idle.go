package session

import (
	"context"
	"errors"
	"time"
)

// A request renews its session's idle timer, if that is due, when its response begins. It cannot do so
// on arrival, because only the route knows whether the request counts as activity. A slow handler could
// outlast the session meanwhile, so the renewal waits no longer than maxRenewalDelay.
const maxRenewalDelay = time.Second

// Passive keeps this request from renewing the idle timer. Call it as soon as the request has been routed.
func (s *Session) Passive() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cancelRenewal()
}

// scheduleRenewal is called with mu held.
func (s *Session) scheduleRenewal() {
	if s.token != "" {
		s.renewal = time.AfterFunc(min(maxRenewalDelay, s.m.touchEvery), s.renewIdleTimer)
	}
}

// cancelRenewal is called with mu held. It reports whether a renewal was scheduled.
func (s *Session) cancelRenewal() bool {
	if s.renewal == nil {
		return false
	}
	s.renewal.Stop()
	s.renewal = nil
	return true
}

// renewIdleTimer only logs a failure. The session was valid when it was read, the handler has done its
// work, and the next request will try again.
func (s *Session) renewIdleTimer() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.cancelRenewal() {
		return
	}
	now := time.Now()
	expires := s.m.expiry(s.record, now)
	err := s.m.call(s.ctx.Context, "renew", func(ctx context.Context) error { return s.m.store.Touch(ctx, s.record.ID, now, expires) })
	if err == nil {
		s.record.LastSeen, s.record.Expires = now, expires
	} else if !errors.Is(err, ErrNotFound) {
		s.m.config.Logger.ErrorContext(s.ctx.Context, "session could not renew an idle timer", "error", err)
	}
}
