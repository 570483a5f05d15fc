// Package page holds the built-in pages: their templates, their style and their English text.
//
// Each page is templates/layout.html around the template of its [Name], and shows an auth.Page.
// Whether a page is built in or the app's own, it goes out through [Send], which keeps it from
// being cached or framed.
package page

import (
	"embed"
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

//go:embed templates/*.html
var files embed.FS

// Templates are the built-in pages, ready to show data of type T.
type Templates[T any] struct {
	stylesheet
	byName map[Name]*template.Template
}

// Parse returns the built-in pages. They use no template functions, so an app can copy them.
func Parse[T any](look Look) (*Templates[T], error) {
	t := &Templates[T]{newStylesheet(look), map[Name]*template.Template{}}
	for _, name := range []Name{Login, ChangePassword, ConfirmPassword, Sessions, Error} {
		parsed, err := template.ParseFS(files, "templates/layout.html", "templates/"+string(name)+".html")
		if err != nil {
			return nil, fmt.Errorf("auth: %w", err)
		}
		t.byName[name] = parsed
	}
	return t, nil
}

// Execute writes a page as a whole document.
func (t *Templates[T]) Execute(w io.Writer, name Name, data T) error {
	return t.byName[name].Execute(w, data)
}

// ExecuteContent writes a page for an app to put in its own document.
func (t *Templates[T]) ExecuteContent(w io.Writer, name Name, data T) error {
	return t.byName[name].ExecuteTemplate(w, "embedded", data)
}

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
