// Package page holds the built-in pages: their templates, their style and their English text.
//
// Each page is templates/layout.html around the template of its [Name], and shows an auth.Page.
// Whether a page is built in or the app's own, it goes out through [Send], which keeps it from
// being cached or framed.
package page

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"net/http"
)

// A Name is that of a page, and of its template.
type Name string

// The built-in pages.
const (
	Login           Name = "login"
	ChangePassword  Name = "change"
	ConfirmPassword Name = "confirm"
	Sessions        Name = "sessions"
	Error           Name = "error"
)

var (
	//go:embed templates/*.html
	files embed.FS
	//go:embed templates/style.css
	style string
)

// Templates are the built-in pages, ready to show data of type T.
type Templates[T any] struct {
	byName map[Name]*template.Template
	policy string
}

// Parse returns the built-in pages.
func Parse[T any]() (*Templates[T], error) {
	sum := sha256.Sum256([]byte(style))
	t := &Templates[T]{
		byName: map[Name]*template.Template{},
		policy: "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'; base-uri 'none'; " + neverFramed,
	}
	funcs := template.FuncMap{"style": func() template.CSS { return template.CSS(style) }} //nolint:gosec // our own file
	for _, name := range []Name{Login, ChangePassword, ConfirmPassword, Sessions, Error} {
		parsed, err := template.New("layout.html").Funcs(funcs).ParseFS(files, "templates/layout.html", "templates/"+string(name)+".html")
		if err != nil {
			return nil, fmt.Errorf("auth: %w", err)
		}
		t.byName[name] = parsed
	}
	return t, nil
}

// Execute writes a page.
func (t *Templates[T]) Execute(w io.Writer, name Name, data T) error {
	return t.byName[name].Execute(w, data)
}

// Policy is the content security policy of the built-in pages. It allows their style and nothing else.
func (t *Templates[T]) Policy() string { return t.policy }

const neverFramed = "frame-ancestors 'none'"

// Send answers with a page. policy takes the place of any content security policy that the site has
// set, which might block the page's style. If it is "", the site's stays, and framing is forbidden too.
func Send(w http.ResponseWriter, status int, policy string, html []byte) {
	h := w.Header()
	h.Set("Cache-Control", "no-store")
	h.Set("Content-Type", "text/html; charset=utf-8")
	if policy != "" {
		h.Set("Content-Security-Policy", policy)
	} else {
		h.Add("Content-Security-Policy", neverFramed)
	}
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Content-Type-Options", "nosniff")
	// Not no-referrer: that blanks Origin, which the cross-origin check needs.
	h.Set("Referrer-Policy", "same-origin")
	w.WriteHeader(status)
	_, _ = w.Write(html) // an error means that the client has gone
}
