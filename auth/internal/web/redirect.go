package web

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

// LocalURL returns next, fit for a Location header, if it can only lead to this
// site, and otherwise "". Browsers read a backslash as a slash and drop tabs and
// newlines, and something on the way may decode the path or resolve its dots, so
// all of those are refused rather than mended.
func LocalURL(next string) string {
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

// ReturnTo is the page to come back to after signing in, or "". path is the request's own, as the
// browser sees it. A request that a redirect cannot repeat returns to the page that made it.
func ReturnTo(r *http.Request, path string) string {
	page := r.Referer()
	if IsHTMX(r) && r.Header.Get("HX-Boosted") == "" {
		page = r.Header.Get("HX-Current-URL")
	} else if r.Method == http.MethodGet || r.Method == http.MethodHead {
		if query := OriginalURL(r).RawQuery; query != "" {
			path += "?" + query
		}
		return LocalURL(path)
	}
	if u, err := url.Parse(page); err == nil && page != "" {
		return LocalURL(u.RequestURI())
	}
	return ""
}

// Next is where a posted form asks to go on to, if that is on this site.
func Next(r *http.Request, fields url.Values) string {
	return LocalURL(cmp.Or(fields.Get("next"), r.URL.Query().Get("next")))
}

// WithNext returns path with next, if there is one, as its query.
func WithNext(path, next string) string {
	if next == "" {
		return path
	}
	return path + "?next=" + url.QueryEscape(next)
}

// Redirect sends a browser on to a local URL. It does not use http.Redirect, which
// cleans the path after it has been checked.
func Redirect(w http.ResponseWriter, r *http.Request, to string) {
	if IsHTMX(r) {
		w.Header().Set("HX-Redirect", to)
		w.WriteHeader(http.StatusNoContent)
		return
	}
	w.Header().Set("Location", to)
	w.WriteHeader(http.StatusSeeOther)
}
