package auth

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
)

// maxNextBytes is what browsers and proxies reliably take in a URL.
const maxNextBytes = 2048

// localURL returns next, fit for a Location header, if it can only lead to this
// site, and otherwise "". Browsers read a backslash as a slash and drop tabs and
// newlines, and something on the way may decode the path or resolve its dots, so
// all of those are refused rather than mended.
func localURL(next string) string {
	if len(next) > maxNextBytes || !strings.HasPrefix(next, "/") || strings.ContainsFunc(next, unicode.IsControl) {
		return ""
	}
	escaped := next
	if end := strings.IndexAny(next, "?#"); end >= 0 {
		escaped = next[:end]
	}
	path, err := url.PathUnescape(escaped)
	if err != nil || strings.HasPrefix(path, "//") || strings.Contains(path, `\`) || strings.ContainsFunc(path, unicode.IsControl) {
		return ""
	}
	if segments := strings.Split(path, "/"); slices.Contains(segments, "..") || slices.Contains(segments, ".") {
		return ""
	}
	var out []byte
	for _, c := range []byte(next) {
		if c <= ' ' || c > '~' {
			out = fmt.Appendf(out, "%%%02X", c)
		} else {
			out = append(out, c)
		}
	}
	return string(out)
}

// returnTo is the page to come back to after signing in, or "". A request that
// cannot be repeated by a redirect returns to the page that made it.
func (a *Auth) returnTo(r *http.Request) string {
	page := r.Referer()
	if isHTMX(r) && r.Header.Get("HX-Boosted") == "" {
		page = r.Header.Get("HX-Current-URL")
	} else if r.Method == http.MethodGet || r.Method == http.MethodHead {
		own := a.ownPath(r)
		if query := requestURL(r).RawQuery; query != "" {
			own += "?" + query
		}
		return localURL(own)
	}
	if u, err := url.Parse(page); err == nil && page != "" {
		return localURL(u.RequestURI())
	}
	return ""
}

// nextOf is where a posted form asks to go on to, if that is on this site.
func nextOf(r *http.Request, fields url.Values) string {
	return localURL(cmp.Or(fields.Get("next"), r.URL.Query().Get("next")))
}

func withNext(path, next string) string {
	if next == "" {
		return path
	}
	return path + "?next=" + url.QueryEscape(next)
}

// redirect sends a browser on to a local URL. It does not use http.Redirect, which
// cleans the path after it has been checked.
func redirect(w http.ResponseWriter, r *http.Request, to string) {
	if isHTMX(r) {
		w.Header().Set("HX-Redirect", to)
		w.WriteHeader(http.StatusNoContent)
		return
	}
	w.Header().Set("Location", to)
	w.WriteHeader(http.StatusSeeOther)
}
