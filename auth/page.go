package auth

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"net/http"
)

// A PageFunc writes the HTML of a page. The status and headers are seen to.
type PageFunc func(w io.Writer, r *http.Request, p Page) error

// Pages replaces built-in pages. A nil field keeps the built-in one.
type Pages struct {
	Login, ChangePassword, ConfirmPassword, Sessions, Error PageFunc
}

// A Page is what a [PageFunc] shows. Its strings are plain text, and some are the
// visitor's own: escape them, as html/template does.
type Page struct {
	AppName string
	// Action is where the form posts to.
	Action string
	// Links are [Config.Paths] with their prefix, and "" for those left out.
	Links Paths
	// Next goes into a hidden field of the same name.
	Next string
	// Username is what was typed on the login page, and the user's on the others.
	Username string
	// Error says what went wrong, and ErrorField names the field at fault, if one is.
	Error, ErrorField string
	// Notice says what has just succeeded. On the change-password page it stands in
	// place of the form, which is how a password manager knows to save.
	Notice string
	// OfferRemember says whether to show the remember box, and Remember whether to tick it.
	OfferRemember, Remember bool
	// MinLength is that of a new password, or 0 under a policy of your own.
	MinLength int
	Sessions  []SessionInfo

	translate func(key, fallback string) string
}

// Text returns the visitor's text for a key of [DefaultText], with MinLength for {n}.
func (p Page) Text(key string) string {
	text := english[key]
	if p.translate != nil {
		text = p.translate(key, text)
	}
	return fillNumber(text, p.MinLength)
}

// A view is one of the pages. Its value names its template.
type view string

const (
	loginView           view = "login"
	changePasswordView  view = "change"
	confirmPasswordView view = "confirm"
	sessionsView        view = "sessions"
	errorView           view = "error"
)

func (p *Pages) byView() map[view]*PageFunc {
	return map[view]*PageFunc{
		loginView: &p.Login, changePasswordView: &p.ChangePassword, confirmPasswordView: &p.ConfirmPassword,
		sessionsView: &p.Sessions, errorView: &p.Error,
	}
}

var (
	//go:embed pages/*.html
	templates embed.FS
	//go:embed pages/style.css
	style string
	// builtInCSP lets the built-in pages use their style and nothing else.
	builtInCSP = func() string {
		sum := sha256.Sum256([]byte(style))
		return "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'; base-uri 'none'; " + neverFramed
	}()
)

const neverFramed = "frame-ancestors 'none'"

func builtInPages() (Pages, error) {
	var pages Pages
	funcs := template.FuncMap{"style": func() template.CSS { return template.CSS(style) }} //nolint:gosec // our own file
	for name, page := range pages.byView() {
		t, err := template.New("layout.html").Funcs(funcs).ParseFS(templates, "pages/layout.html", "pages/"+string(name)+".html")
		if err != nil {
			return pages, fmt.Errorf("auth: %w", err)
		}
		*page = func(w io.Writer, _ *http.Request, p Page) error { return t.Execute(w, p) }
	}
	return pages, nil
}

// formAction is the handler's own path, so that it works wherever it is mounted.
func (a *Auth) formAction(r *http.Request) string {
	return cmp.Or(localURL(a.ownPath(r)), a.links(r).Home)
}

func (a *Auth) render(w http.ResponseWriter, r *http.Request, status int, v view, p Page) {
	p.AppName, p.Action, p.Links, p.OfferRemember = a.config.AppName, a.formAction(r), a.links(r), a.config.Session.RememberMe
	p.translate = func(key, fallback string) string { return a.text(r, key, fallback) }
	if policy, ok := builtInPolicy(a.config.Policy); ok {
		p.MinLength = policy.minLength()
	}
	write, csp := *a.config.Pages.byView()[v], neverFramed
	if write == nil {
		write, csp = *a.views.byView()[v], builtInCSP
	}

	h := w.Header()
	h.Set("Cache-Control", "no-store")
	var body bytes.Buffer
	if err := write(&body, r, p); err != nil {
		a.config.Logger.ErrorContext(r.Context(), "auth could not render a page", "page", string(v), "error", err)
		http.Error(w, "The page could not be shown.", http.StatusInternalServerError)
		return
	}
	h.Set("Content-Type", "text/html; charset=utf-8")
	if csp == builtInCSP {
		h.Set("Content-Security-Policy", csp) // the site's own might block the style
	} else {
		h.Add("Content-Security-Policy", csp)
	}
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Content-Type-Options", "nosniff")
	// Not no-referrer: that blanks Origin, which the cross-origin check needs.
	h.Set("Referrer-Policy", "same-origin")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // the client has gone
}
