package auth

import (
	"errors"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/session"
)

// Middleware works out who is calling, from a Bearer token, the session cookie or,
// with [Config.Basic], HTTP Basic. Anonymous requests go on: guards stop those.
//
// It refuses unsafe cross-origin requests that carry a cookie session or Basic
// credentials, answers 503 when a store fails, and serves the well-known
// change-password URL. Applying it twice does no harm.
func (a *Auth) Middleware(next http.Handler) http.Handler {
	h := a.sessions.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := r.Context()
		outer := visitFrom(ctx)
		if outer != nil && outer.auth == a {
			next.ServeHTTP(w, r)
			return
		}

		v := &visit{Context: ctx, auth: a, session: session.From(ctx), below: r.URL.Path}
		if route := chi.RouteContext(ctx); route != nil && route.RoutePath != "" {
			v.below = route.RoutePath
		}
		if outer != nil && outer.auth == nil { // from WithUser
			v.caller.Store(outer.caller.Load())
			next.ServeHTTP(w, r.WithContext(v))
			return
		}
		setContext(r, v) // r is the session middleware's own copy, so this saves another
		if err := a.identify(r, v); err != nil {
			a.Error(w, r, err)
			return
		}
		next.ServeHTTP(w, r)
	}))
	if a.wellKnown != nil {
		return a.wellKnown.Middleware(h)
	}
	return h
}

// setContext stays a function of its own, where the compiler keeps the copy off the heap.
//
//go:noinline
func setContext(r *http.Request, v *visit) { *r = *r.WithContext(v) }

func (a *Auth) identify(r *http.Request, v *visit) error {
	record := v.session.Record()
	if record.ID != (session.ID{}) && !record.Bearer {
		if err := a.checkOrigin(r); err != nil {
			return err
		}
		if a.basic != nil {
			a.basic.claim(record.ID)
		}
	}
	if record.UserID != "" {
		if err := a.admit(r, v, &record); err != nil {
			return err
		}
	}
	if name, password, ok := a.basicCredentials(r); ok {
		if c := v.caller.Load(); c == nil || username.Key(c.user.Username) != username.Key(name) {
			return a.exchangeBasic(r, v, name, password)
		}
	}
	return nil
}

// admit holds a session against its account, and ends it if they no longer agree.
func (a *Auth) admit(r *http.Request, v *visit, record *session.Record) error {
	account, err := a.accounts.forSession(v, record.UserID, record.Stamp)
	var reason Reason
	switch {
	case errors.Is(err, ErrNoUser):
		reason = ReasonUnknownUser
	case err != nil:
		return err
	case account.Disabled:
		reason = ReasonDisabled
	case !account.hasStamp(record.Stamp):
		reason = ReasonPasswordChanged
	default:
		v.first, v.bearer = caller{account.User, record.Created}, record.Bearer
		v.caller.Store(&v.first)
		return nil
	}
	if err := a.sessions.End(v, record.ID); err != nil {
		return err
	}
	account.ID = record.UserID
	a.emitFor(r, Event{Kind: EventRevoked, Reason: reason, User: account.User, Session: record.ID})
	return nil
}
