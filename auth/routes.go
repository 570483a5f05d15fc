package auth

import (
	"net/http"
	"strings"

	"github.com/latchkey-go/latchkey/auth/internal/web"
	"github.com/latchkey-go/latchkey/wellknown"
)

// A Router is a chi.Router, an [http.ServeMux] or the like.
type Router interface {
	Handle(pattern string, handler http.Handler)
}

// Mount adds every handler to r, at [Config.Paths], and the well-known
// change-password URL. That URL must be at the root of the site: if r is not, see
// package wellknown.
//
// On a ServeMux, call Mount after adding any catch-all with a method, such as "GET /".
func (a *Auth) Mount(r Router) {
	if mux, ok := r.(*http.ServeMux); ok {
		a.site.router.Use(mux)
	}
	p := a.site.paths
	for path, handler := range map[string]func() http.Handler{
		p.Login: a.LoginHandler, p.Logout: a.LogoutHandler, p.Token: a.TokenHandler,
		p.ConfirmPassword: a.ConfirmPasswordHandler, p.ChangePassword: a.ChangePasswordHandler, p.Sessions: a.SessionsHandler,
	} {
		if path != omitted {
			web.Handle(r, path, handler())
		}
	}
	if a.wellKnown != nil {
		web.Handle(r, wellknown.ChangePasswordPath, a.wellKnown)
		web.Handle(r, wellknown.ProbePath, a.wellKnown)
	}
}

// An endpointFunc serves one method of a built-in handler, inside Middleware.
type endpointFunc func(http.ResponseWriter, *http.Request, *requestState)

// endpoint is what every built-in handler has in common. It brings its own
// Middleware, so that it can be mounted alone. get may be nil.
func (a *Auth) endpoint(path string, get, post endpointFunc) http.Handler {
	return a.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		state := stateFrom(r.Context())
		// A handler knows its own path, so whatever precedes that is the prefix, wherever Middleware is.
		if strings.HasSuffix(web.OriginalURL(r).Path, path) {
			state.routedPath = path
		}
		w.Header().Set("Cache-Control", "no-store")
		switch {
		case get != nil && (r.Method == http.MethodGet || r.Method == http.MethodHead):
			get(w, r, state)
		case r.Method != http.MethodPost:
			if w.Header().Set("Allow", "POST"); get != nil {
				w.Header().Set("Allow", "GET, HEAD, POST")
			}
			a.Error(w, r, refuse(http.StatusMethodNotAllowed, "method_not_allowed"))
		default:
			// Anonymous requests are checked too, or another site could sign a visitor in.
			if err := a.origins.check(r); err != nil {
				a.Error(w, r, err)
				return
			}
			post(w, r, state)
		}
	}))
}
