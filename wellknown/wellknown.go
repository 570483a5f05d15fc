// Package wellknown tells password managers where the change-password page is,
// as the W3C's "A Well-Known URL for Changing Passwords" describes.
//
// Package auth does this by itself. Use [New] when you do not use auth, or when
// auth is mounted below the root of the site, where these URLs must be.
package wellknown

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

const (
	// ChangePasswordPath is the URL that password managers open.
	ChangePasswordPath = "/.well-known/change-password" //nolint:gosec // a path
	// ProbePath is requested by browsers to learn whether a site's status codes
	// can be trusted. If it answers 200 they ignore ChangePasswordPath.
	ProbePath = "/.well-known/resource-that-should-not-exist-whose-status-code-should-not-be-200"
)

// A Handler redirects [ChangePasswordPath] and answers any other path with 404.
// The zero value redirects to /change-password.
type Handler struct {
	target string
}

// New returns a Handler that redirects to target: a path starting with one
// slash, or an absolute http or https URL. Empty means /change-password.
func New(target string) (Handler, error) {
	if target == "" {
		return Handler{}, nil
	}
	u, err := url.Parse(target)
	if err != nil || strings.ContainsAny(target, `\ `) || u.User != nil {
		return Handler{}, fmt.Errorf("wellknown: target %q is not a valid URL without credentials", target)
	}
	local := strings.HasPrefix(target, "/") && !strings.HasPrefix(target, "//")
	absolute := (u.Scheme == "https" || u.Scheme == "http") && u.Hostname() != ""
	if !local && !absolute {
		return Handler{}, fmt.Errorf("wellknown: target %q must be a path such as /change-password, or an http(s) URL", target)
	}
	if local && u.Path == ChangePasswordPath {
		return Handler{}, fmt.Errorf("wellknown: target %q would redirect to itself; give the path of your own page", target)
	}
	return Handler{u.String()}, nil
}

// ServeHTTP answers GET and HEAD of [ChangePasswordPath] with 302.
func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path != ChangePasswordPath:
		http.NotFound(w, r)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "method not allowed", http.StatusMethodNotAllowed)
	default:
		w.Header().Set("Location", cmp.Or(h.target, "/change-password"))
		w.WriteHeader(http.StatusFound)
	}
}

// Middleware answers [ChangePasswordPath] and [ProbePath] and passes on the
// rest, so that neither a guard nor a catch-all route in next can hide them.
func (h Handler) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == ChangePasswordPath || r.URL.Path == ProbePath {
			h.ServeHTTP(w, r)
			return
		}
		next.ServeHTTP(w, r)
	})
}
