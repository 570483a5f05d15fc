package auth

import (
	"mime"
	"net/http"
	"strings"
)

// What kind of client a request is from, which decides the form of the answer.

const (
	formType = "application/x-www-form-urlencoded"
	jsonType = "application/json"
)

func mediaType(r *http.Request) string {
	name, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return name
}

func accepts(r *http.Request, name string) bool {
	return strings.Contains(strings.ToLower(r.Header.Get("Accept")), name)
}

func isHTMX(r *http.Request) bool { return r.Header.Get("HX-Request") == "true" }

// isNavigation reports whether the answer will be shown as a page.
func isNavigation(r *http.Request) bool {
	if r.Header.Get("Sec-Fetch-Mode") == "navigate" {
		return true
	}
	return accepts(r, "text/html") && mediaType(r) != jsonType && r.Header.Get("X-Requested-With") != "XMLHttpRequest"
}

// wantsJSON is true unless the client is a page or has sent a form.
func wantsJSON(r *http.Request) bool {
	if isNavigation(r) || isHTMX(r) {
		return false
	}
	return mediaType(r) != formType || accepts(r, jsonType)
}

// isBrowser errs towards yes: a browser shows a dialog for a Basic challenge.
func isBrowser(r *http.Request) bool {
	return r.Header.Get("Sec-Fetch-Mode") != "" || r.Header.Get("Sec-Fetch-Site") != "" || r.Header.Get("X-Requested-With") != "" ||
		isNavigation(r) || isHTMX(r) || strings.HasPrefix(r.UserAgent(), "Mozilla/")
}

// expectsPage is for a route that is a page: a client that shows no sign of being
// a script or of wanting JSON is taken to be navigating.
func expectsPage(r *http.Request) bool {
	script := r.Header.Get("Sec-Fetch-Mode") != "" || r.Header.Get("X-Requested-With") != "" || r.Header.Get("Authorization") != ""
	return isNavigation(r) || isHTMX(r) || (!script && !accepts(r, jsonType) && mediaType(r) != jsonType)
}
