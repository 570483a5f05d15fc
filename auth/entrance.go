package auth

import (
	"net/http"
	"strings"

	"github.com/go-chi/chi/v5"
)

// An entrance is a handler, put on a router by Mount, that a guard must not stand in
// front of: without it nobody could sign in, sign out or confirm their password.
type entrance struct{ http.Handler }

// leadsToEntrance asks the router whether r will reach an entrance. The path alone cannot
// say: the app may have a route of its own there, or a catch-all.
func (a *Auth) leadsToEntrance(next http.Handler, r *http.Request) bool {
	if mux, ok := next.(*http.ServeMux); ok {
		h, _ := mux.Handler(r)
		_, found := h.(entrance)
		return found
	}
	routes, _ := next.(chi.Routes)
	path, matched := r.URL.EscapedPath(), ""
	if route := chi.RouteContext(r.Context()); route != nil {
		routes, matched = route.Routes, strings.TrimSuffix(route.RoutePattern(), "*")
		if matched == "" && route.RoutePath != "" {
			path = route.RoutePath
		}
	}
	root, ok := routes.(*chi.Mux)
	if !ok {
		return false
	}
	// If routing is under way, the entrance must lie below the point that it has reached.
	pattern := root.Find(chi.NewRouteContext(), r.Method, path)
	return strings.HasPrefix(pattern, matched) && a.entrancesOf(root)[r.Method+" "+pattern]
}

func (a *Auth) entrancesOf(root *chi.Mux) map[string]bool {
	if known, ok := a.entrances.Load(root); ok {
		return known.(map[string]bool)
	}
	found := map[string]bool{}
	_ = chi.Walk(root, func(method, pattern string, h http.Handler, _ ...func(http.Handler) http.Handler) error {
		if _, ok := h.(entrance); ok {
			found[method+" "+pattern] = true
		}
		return nil
	})
	a.entrances.Store(root, found)
	return found
}
