package auth

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

// RequireLive is [Auth.Require] for a request that stays open, such as a WebSocket or an event stream.
// It ends the request's context no later than within after the session ends, on whichever server; zero
// means 5 seconds. The handler must return when the context ends.
//
// [context.Cause] is [ErrNotSignedIn] if the session was ended or expired, or its account was disabled or
// given a new password. It is [ErrForbidden] if the user lost a role. It is another error if the stores
// could not confirm the session in time. An open request does not keep its session from the idle timeout.
//
// A WebSocket's handshake is a GET, which the cross-origin check lets through. Checking its Origin is
// the job of your WebSocket library.
func (a *Auth) RequireLive(within time.Duration) func(http.Handler) http.Handler {
	within = max(cmp.Or(within, 5*time.Second), minWatchTime)
	return func(next http.Handler) http.Handler {
		return a.Require(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			state := stateFrom(r.Context())
			user, _ := state.user()
			if state.session == nil || state.session.Record().UserID == "" { // from WithUser, so there is nothing to watch
				next.ServeHTTP(w, r)
				return
			}
			ctx, stop := a.watcher.follow(r.Context(), state.session.Record(), user, within)
			defer stop()
			next.ServeHTTP(w, r.WithContext(ctx))
		}))
	}
}

// minWatchTime keeps a tiny or negative time from becoming a busy loop on the store.
const minWatchTime = 30 * time.Millisecond

// A watcher polls the sessions that have long requests open. All requests of one session share one poll.
type watcher struct {
	accounts *accounts
	sessions *session.Manager
	logger   *slog.Logger

	mu      sync.Mutex
	watches map[watchKey]*watch
}

type watchKey struct {
	// A sign-in within seconds of a sign-out can be given the same ID, so that alone is not enough.
	session session.ID
	userID  string
	created int64

	roles  string // those that the requests were let in with
	within time.Duration
}

type watch struct {
	ctx      context.Context // ends with the session, or with the last request
	end      context.CancelCauseFunc
	requests int
}

// follow returns a context that ends with ctx or with the session.
func (wr *watcher) follow(ctx context.Context, record session.Record, user User, within time.Duration) (_ context.Context, stop func()) {
	key := watchKey{record.ID, record.UserID, record.Created.UnixMicro(), strings.Join(user.Roles, "\x00"), within}
	wr.mu.Lock()
	defer wr.mu.Unlock()
	w := wr.watches[key]
	if w == nil || w.ctx.Err() != nil {
		w = new(watch)
		w.ctx, w.end = context.WithCancelCause(context.WithoutCancel(ctx))
		if wr.watches == nil {
			wr.watches = map[watchKey]*watch{}
		}
		wr.watches[key] = w
		go wr.poll(w, key, slices.Clone(user.Roles))
	}
	w.requests++

	ctx, cancel := context.WithCancelCause(ctx)
	detach := context.AfterFunc(w.ctx, func() { cancel(context.Cause(w.ctx)) })
	return ctx, func() {
		detach()
		cancel(nil)
		wr.mu.Lock()
		defer wr.mu.Unlock()
		if w.requests--; w.requests == 0 {
			if w.end(nil); wr.watches[key] == w {
				delete(wr.watches, key)
			}
		}
	}
}

// poll looks three times in each period of key.within, so that one failed look does no harm. The watch
// ends unless a look succeeds in time, so a store that hangs cannot keep it going.
func (wr *watcher) poll(w *watch, key watchKey, roles []string) {
	unconfirmed := time.AfterFunc(key.within, func() { w.end(errUnavailable) })
	defer unconfirmed.Stop()
	ticker := time.NewTicker(key.within / 3)
	defer ticker.Stop()
	for w.ctx.Err() == nil {
		select {
		case <-w.ctx.Done():
			return
		case <-ticker.C:
		}
		began := time.Now()
		switch err := wr.check(w.ctx, key, roles); {
		case err == nil:
			unconfirmed.Reset(key.within - time.Since(began))
		case errors.Is(err, ErrNotSignedIn) || errors.Is(err, ErrForbidden):
			w.end(err)
		case w.ctx.Err() == nil:
			wr.logger.ErrorContext(w.ctx, "auth could not check the session of an open request", "error", err)
		}
	}
}

// check does not use the cache of Config.RecheckInterval, which could outlast the time that was promised.
func (wr *watcher) check(ctx context.Context, key watchKey, roles []string) error {
	record, err := wr.sessions.Find(ctx, key.session)
	var account Account
	if err == nil {
		account, err = wr.accounts.byID(ctx, key.userID)
	}
	switch {
	case errors.Is(err, session.ErrNotFound) || errors.Is(err, ErrNoUser):
		return ErrNotSignedIn
	case err != nil:
		return err
	case record.UserID != key.userID || record.Created.UnixMicro() != key.created || account.Disabled || !account.hasStamp(record.Stamp):
		return ErrNotSignedIn
	case slices.ContainsFunc(roles, func(role string) bool { return !account.HasRole(role) }):
		return ErrForbidden
	}
	return nil
}
