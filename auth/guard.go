package auth

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

// Require lets only signed-in users through, and marks what they get as not to be
// cached. Others are answered as [Auth.Error] answers [ErrNotSignedIn].
func (a *Auth) Require(next http.Handler) http.Handler {
	return a.guard(next, a.Error, nil)
}

// RequireAPI is [Auth.Require] for routes that never redirect: even a browser's
// navigation gets 401 and JSON.
func (a *Auth) RequireAPI(next http.Handler) http.Handler {
	return a.guard(next, a.errorJSON, nil)
}

// RequireRole is [Auth.Require] for users who have role, or any one of others.
// Other signed-in users get 403.
func (a *Auth) RequireRole(role string, others ...string) func(http.Handler) http.Handler {
	roles := append([]string{role}, others...)
	return func(next http.Handler) http.Handler {
		return a.guard(next, a.Error, func(_ *http.Request, v *visit) error {
			if !slices.ContainsFunc(roles, v.caller.Load().user.HasRole) {
				return ErrForbidden
			}
			return nil
		})
	}
}

// RequireRecent is [Auth.Require] for sensitive routes. If the user last proved who they
// are more than maxAge ago, by password or by [Auth.Vouch], a browser is asked for the
// password and then comes back. Other clients get 403 with the code "confirmation_required".
func (a *Auth) RequireRecent(maxAge time.Duration) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return a.guard(next, a.Error, func(r *http.Request, v *visit) error { return a.recent(r, v, maxAge) })
	}
}

func (a *Auth) recent(r *http.Request, v *visit, maxAge time.Duration) error {
	before := v.caller.Load()
	if time.Since(before.proved) <= maxAge {
		return nil
	}
	// A client with both a cookie and Basic has sent the password already.
	if name, password, ok := a.basicCredentials(r); ok && v.auth == a {
		if err := a.exchangeBasic(r, v, name, password); err != nil {
			return err
		}
		if c := v.caller.Load(); c != nil && c.user.ID == before.user.ID && time.Since(c.proved) <= maxAge {
			return nil
		}
	}
	return errConfirmationRequired
}

// ExceptSignIn makes a guard fit to cover a whole router:
//
//	r.Use(a.Middleware, a.ExceptSignIn(a.Require))
//
// It lets anyone through to the Login, Logout, Token and ConfirmPassword of [Config.Paths],
// whatever the router has there. Without those nobody could sign in or out.
func (a *Auth) ExceptSignIn(guard func(http.Handler) http.Handler) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		guarded, p := guard(next), a.config.Paths
		open := []string{p.Login, p.Logout, p.Token, p.ConfirmPassword}
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			// A path with escapes is never open: routers differ in how they read it.
			if r.URL.RawPath == "" && slices.ContainsFunc(open, func(path string) bool {
				return strings.HasSuffix(r.URL.Path, path) && a.ownPath(r) == link(a.prefix(r), path)
			}) {
				next.ServeHTTP(w, r)
				return
			}
			guarded.ServeHTTP(w, r)
		})
	}
}

// guard lets through a signed-in user whom allow, if there is one, accepts.
func (a *Auth) guard(next http.Handler, refuse func(http.ResponseWriter, *http.Request, error), allow func(*http.Request, *visit) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := visitFrom(r.Context())
		if v == nil || (v.auth != a && v.auth != nil) {
			a.Error(w, r, errNoMiddleware)
			return
		}
		var err error
		if v.caller.Load() == nil {
			err = ErrNotSignedIn
		} else if allow != nil {
			err = allow(r, v)
		}
		if err != nil {
			refuse(w, r, err)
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
