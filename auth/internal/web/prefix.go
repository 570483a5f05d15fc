package web

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/go-chi/chi/v5"
)

// A Prefix is the part of a path that browsers see in front of an app's own routes, such as "/app".
// "/" means that there is none. The zero Prefix is worked out from each request.
type Prefix string

// Fixed returns the prefix without a final slash, or "" if it is not the same for all requests.
func (p Prefix) Fixed() string { return strings.TrimRight(string(p), "/") }

// Of returns the prefix of a request, given its [RoutedPath] at the level of the app's routes.
func (p Prefix) Of(r *http.Request, routed string) string {
	if p != "" {
		return p.Fixed()
	}
	// Routers and their middlewares hand on the path escaped or not, and may have dropped doubled
	// slashes or the extension. So the two paths are compared by segments, from the end.
	original, inner := segments(OriginalURL(r).EscapedPath()), segments(routed)
	if len(original) <= len(inner) || strings.HasPrefix(OriginalURL(r).Path, "//") {
		return ""
	}
	outer := original[:len(original)-len(inner)]
	for i, segment := range original[len(outer):] {
		unescaped, _ := url.PathUnescape(segment)
		if !slices.ContainsFunc([]string{segment, unescaped}, func(s string) bool {
			return s == inner[i] || (i == len(inner)-1 && strings.HasPrefix(s, inner[i]+"."))
		}) {
			return ""
		}
	}
	return LocalURL("/" + strings.Join(outer, "/"))
}

func segments(path string) []string {
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

// BrowserPath is the request's path as the browser sees it. Unless the proxy says that it took the
// prefix off, a path that starts with the prefix is assumed to have kept it.
func (p Prefix) BrowserPath(r *http.Request) string {
	path, prefix := cmp.Or(OriginalURL(r).EscapedPath(), "/"), p.Fixed()
	stripped := strings.TrimRight(r.Header.Get("X-Forwarded-Prefix"), "/") == prefix
	if !stripped && (path == prefix || strings.HasPrefix(path, prefix+"/")) {
		return path
	}
	return prefix + path
}

// RoutedPath is what is left of the request's path after chi's Mount or http.StripPrefix.
func RoutedPath(r *http.Request) string {
	if route := chi.RouteContext(r.Context()); route != nil && route.RoutePath != "" {
		return route.RoutePath
	}
	return cmp.Or(r.URL.RawPath, r.URL.Path)
}

// OriginalURL is the URL as it reached the server, before any http.StripPrefix.
func OriginalURL(r *http.Request) *url.URL {
	if u, err := url.ParseRequestURI(r.RequestURI); err == nil {
		return u
	}
	return r.URL
}

// IsPlainPath reports whether s is a local path that needs no escaping and that no router takes
// for a pattern.
func IsPlainPath(s string) bool {
	const alphabet = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/-._~"
	return strings.Trim(s, alphabet) == "" && !strings.Contains(s, "//") && LocalURL(s) != ""
}
