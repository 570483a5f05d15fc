package auth

import (
	"net/http"
	"slices"
	"time"
)

// Require lets only signed-in users through, and marks what they get as not to be
// cached. Others are answered as [Auth.Error] answers [ErrNotSignedIn].
//
// It can guard a whole router: after [Auth.Mount] it serves the login, logout and
// token paths itself to anonymous callers.
func (a *Auth) Require(next http.Handler) http.Handler {
	return a.guard(next, a.turnAway, func(*caller) error { return nil })
}

// RequireAPI is [Auth.Require] for routes that never redirect: even a browser's
// navigation gets 401 and JSON.
func (a *Auth) RequireAPI(next http.Handler) http.Handler {
	return a.guard(next, a.unauthorized, func(*caller) error { return nil })
}

// RequireRole is [Auth.Require] for users who have role, or any one of others.
// Other signed-in users get 403.
func (a *Auth) RequireRole(role string, others ...string) func(http.Handler) http.Handler {
	roles := append([]string{role}, others...)
	return func(next http.Handler) http.Handler {
		return a.guard(next, a.turnAway, func(c *caller) error {
			if !slices.ContainsFunc(roles, c.user.HasRole) {
				return errForbidden
			}
			return nil
		})
	}
}

// RequireRecent is [Auth.Require] for sensitive routes. If the user last gave
// their password more than maxAge ago, a browser is asked for it and then comes
// back; other clients get 403 with the code "confirmation_required".
func (a *Auth) RequireRecent(maxAge time.Duration) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return a.guard(next, a.turnAway, func(c *caller) error { return c.recent(maxAge) })
	}
}

func (c *caller) recent(maxAge time.Duration) error {
	if time.Since(c.proved) > maxAge {
		return errConfirmationRequired
	}
	return nil
}

func (a *Auth) guard(next http.Handler, anonymous http.HandlerFunc, allow func(*caller) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := visitFrom(r.Context())
		if v == nil || (v.auth != a && v.auth != nil) {
			a.Error(w, r, errNoMiddleware)
			return
		}
		c := v.caller.Load()
		if c == nil {
			anonymous(w, r)
			return
		}
		if err := allow(c); err != nil {
			a.Error(w, r, err)
			return
		}
		// Otherwise the back button, or a shared cache, shows the page after sign-out.
		if h := w.Header(); h["Cache-Control"] == nil {
			if v.auth == nil { // a test may share one context between requests
				h.Set("Cache-Control", "no-store")
			} else {
				v.noStore[0] = "no-store"
				h["Cache-Control"] = v.noStore[:]
			}
		}
		next.ServeHTTP(w, r)
	})
}

// turnAway answers an anonymous caller. It serves our own way in, rather than
// pass those paths on, so that a catch-all route behind the guard stays guarded.
func (a *Auth) turnAway(w http.ResponseWriter, r *http.Request) {
	if a.mounted.Load() {
		links := a.links(r)
		switch a.ownPath(r) {
		case links.Login:
			a.LoginHandler().ServeHTTP(w, r)
			return
		case links.Logout:
			a.LogoutHandler().ServeHTTP(w, r)
			return
		case links.Token:
			a.TokenHandler().ServeHTTP(w, r)
			return
		}
	}
	a.Error(w, r, ErrNotSignedIn)
}
