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
// package wellknown. Set up opt-in packages, such as email and totp, first: Mount adds
// their handlers too.
//
// On a ServeMux, call Mount after adding any catch-all with a method, such as "GET /".
func (a *Auth) Mount(r Router) {
	if mux, ok := r.(*http.ServeMux); ok {
		a.site.router.Use(mux)
	}
	for path, handler := range a.builtInHandlers() {
		web.Handle(r, path, handler())
	}
	for _, path := range a.site.addOns.seal() {
		web.Handle(r, path, a.site.addOns.serve(path))
	}
	if a.wellKnown != nil {
		web.Handle(r, wellknown.ChangePasswordPath, a.wellKnown)
		web.Handle(r, wellknown.ProbePath, a.wellKnown)
	}
}

// Handler returns the handler that [Auth.Mount] would put at path, or nil if there is none. It is for
// mounting those of opt-in packages one by one. The well-known change-password URL is not among them.
func (a *Auth) Handler(path string) http.Handler {
	if handler := a.builtInHandlers()[path]; handler != nil {
		return handler()
	}
	return a.site.addOns.serve(path)
}

func (a *Auth) builtInHandlers() map[string]func() http.Handler {
	p := a.site.paths
	handlers := map[string]func() http.Handler{
		p.Login: a.LoginHandler, p.Logout: a.LogoutHandler, p.Token: a.TokenHandler,
		p.ConfirmPassword: a.ConfirmPasswordHandler, p.ChangePassword: a.ChangePasswordHandler, p.Sessions: a.SessionsHandler,
	}
	delete(handlers, omitted)
	return handlers
}

// An endpointFunc serves one method of a built-in handler, inside Middleware.
type endpointFunc func(http.ResponseWriter, *http.Request, *requestState)

// endpoint is what every built-in handler has in common. It brings its own
// Middleware, so that it can be mounted alone. One of get and post may be nil.
func (a *Auth) endpoint(path string, get, post endpointFunc) http.Handler {
	allowed := "GET, HEAD, POST"
	if get == nil {
		allowed = "POST"
	} else if post == nil {
		allowed = "GET, HEAD"
	}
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
		case r.Method != http.MethodPost || post == nil:
			w.Header().Set("Allow", allowed)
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
