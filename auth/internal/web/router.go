package web

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/go-chi/chi/v5"
)

// A Router asks the app's router which routes it has. That works for chi, which puts itself in the
// request, and for a ServeMux given to Use. With any other router it knows nothing. The zero value is
// ready to use.
type Router struct{ mux atomic.Pointer[http.ServeMux] }

// Use says that the app's routes are on mux.
func (rt *Router) Use(mux *http.ServeMux) { rt.mux.Store(mux) }

// pattern returns the path of the route for method and path, in the router that is serving r, or "".
func (rt *Router) pattern(r *http.Request, method, path string) string {
	if route := chi.RouteContext(r.Context()); route != nil && route.Routes != nil {
		return route.Routes.Find(chi.NewRouteContext(), method, path)
	}
	mux := rt.mux.Load()
	if mux == nil || r.Pattern == "" {
		return ""
	}
	if _, own := mux.Handler(r); own != r.Pattern { // r was routed by another ServeMux
		return ""
	}
	_, pattern := mux.Handler(&http.Request{Method: method, Host: r.Host, URL: &url.URL{Path: path}})
	return pattern[max(strings.IndexByte(pattern, '/'), 0):]
}

// BrowserPath is [Prefix.BrowserPath] without the guess. With the prefix /docs, a request for /docs/1
// may be for that page, or for /docs/docs/1 behind a proxy that strips the prefix. Where the router has
// loginPath, which is known to follow the prefix, tells which.
func (rt *Router) BrowserPath(r *http.Request, p Prefix, loginPath string) string {
	prefix, path := p.Fixed(), cmp.Or(OriginalURL(r).EscapedPath(), "/")
	byStripPrefix, ok := strings.CutSuffix(OriginalURL(r).Path, r.URL.Path)
	for cut := 0; ok && prefix != "" && cut <= len(prefix); cut++ {
		byProxy, rest := prefix[:cut], prefix[cut:]
		routed, fits := strings.CutPrefix(rest, byStripPrefix)
		if fits && (rest == "" || rest[0] == '/') && rt.pattern(r, http.MethodPost, routed+loginPath) == routed+loginPath {
			return byProxy + path
		}
	}
	return p.BrowserPath(r)
}

// TakesOnlyPOST reports whether page is known to have a route for POST and none for GET. ownPath is that
// of r, and both are as the browser sees them.
func (rt *Router) TakesOnlyPOST(r *http.Request, ownPath, page string) bool {
	page, _, _ = strings.Cut(page, "?")
	path, ok := strings.CutPrefix(page, strings.TrimSuffix(ownPath, r.URL.EscapedPath()))
	if !ok || path == "" {
		return false
	}
	get, post := rt.pattern(r, http.MethodGet, path), rt.pattern(r, http.MethodPost, path)
	return post != "" && (get == "" || (isCatchAll(get) && !isCatchAll(post)))
}

func isCatchAll(pattern string) bool { return pattern == "/" || pattern == "/*" }

// Handle adds a route for every method. That leaves an app free to take one method over, with a pattern
// such as "GET /login".
//
// ServeMux refuses such a route if it has "GET /" already, as neither is more specific than the other.
// The route is then added for GET and for POST, but for one that the app has taken over.
func Handle(router interface{ Handle(string, http.Handler) }, path string, h http.Handler) {
	conflict := tryHandle(router, path, h)
	if conflict == nil {
		return
	}
	getErr, postErr := tryHandle(router, "GET "+path, h), tryHandle(router, "POST "+path, h)
	if strings.Contains(conflict.Error(), "matches the same requests") || (getErr != nil && postErr != nil) {
		panic(conflict) // the app has a route of its own at this very path
	}
}

// tryHandle returns the error that ServeMux panics with when two patterns conflict.
func tryHandle(router interface{ Handle(string, http.Handler) }, pattern string, h http.Handler) (conflict error) {
	defer func() {
		if p := recover(); p != nil {
			if conflict, _ = p.(error); conflict == nil || !strings.Contains(conflict.Error(), "conflicts with pattern") {
				panic(p)
			}
		}
	}()
	router.Handle(pattern, h)
	return nil
}
