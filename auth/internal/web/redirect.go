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

// maxNextBytes bounds a URL as it is sent, after escaping. By default nginx takes 4 KiB for all of a
// response's headers.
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
	if len(out) > maxNextBytes {
		return ""
	}
	return string(out)
}

// PageBehind returns the page that the person was on or was going to, as a local URL, or "". path is the
// request's own, as the browser sees it. For a request that a redirect cannot repeat, such as a POST, it
// is the page that made the request.
func PageBehind(r *http.Request, path string) string {
	page := r.Referer()
	if IsHTMX(r) && r.Header.Get("HX-Boosted") == "" {
		page = r.Header.Get("HX-Current-URL")
	} else if r.Method == http.MethodGet || r.Method == http.MethodHead {
		if query := OriginalURL(r).RawQuery; query != "" {
			return cmp.Or(LocalURL(path+"?"+query), LocalURL(path))
		}
		return LocalURL(path)
	}
	fromElsewhere := strings.HasSuffix(r.Header.Get("Sec-Fetch-Site"), "-site") // same-site is another origin too
	if u, err := url.Parse(page); err == nil && page != "" && !fromElsewhere {
		return LocalURL(u.RequestURI())
	}
	return ""
}

// Next is where a posted form asks to go on to, if that is on this site.
func Next(r *http.Request, fields url.Values) string {
	return LocalURL(cmp.Or(fields.Get("next"), r.URL.Query().Get("next")))
}

// WithNext returns path with next as its query. If that would be too long, next loses its own query, or
// is left out.
func WithNext(path, next string) string {
	nextPath, _, _ := strings.Cut(next, "?")
	for _, next := range []string{next, nextPath} {
		if full := path + "?next=" + url.QueryEscape(next); next != "" && len(full) <= maxNextBytes {
			return full
		}
	}
	return path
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

// WithFlag adds a name, or name=value, to the query of a URL that has no fragment.
func WithFlag(url, flag string) string {
	if strings.Contains(url, "?") {
		return url + "&" + flag
	}
	return url + "?" + flag
}

// Succeed answers a request that has nothing to return: a browser goes on to a page.
func Succeed(w http.ResponseWriter, r *http.Request, to string) {
	if WantsJSON(r) {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	Redirect(w, r, to)
}
