package auth

import (
	"bytes"
	"html/template"
	"io"
	"log/slog"
	"net/http"

	"github.com/latchkey-go/latchkey/auth/internal/page"
)

// A PageFunc writes the HTML of a page. The status and headers are seen to.
type PageFunc func(w io.Writer, r *http.Request, p Page) error

// Pages replaces built-in pages. A nil field keeps the built-in one.
type Pages struct {
	Login, ChangePassword, ConfirmPassword, Sessions, Error PageFunc
	// Layout writes a whole document around the content of each page, built in or replaced. Built-in
	// content brings its own style, which touches nothing around it.
	Layout func(w io.Writer, r *http.Request, p Page, content template.HTML) error
}

// A Page is what a [PageFunc] shows. Its strings are plain text, and some are the
// visitor's own: escape them, as html/template does.
type Page struct {
	AppName string
	// Title names the page, and says so if it shows an error.
	Title string
	// Look is [Config.Look], with its links translated.
	Look Look
	// Style is the built-in stylesheet, and StyleURL is where it is also served, for sites whose
	// content security policy forbids inline style.
	Style    template.CSS
	StyleURL string
	// Action is where the form posts to.
	Action string
	// PostsToItself says that Action is the page's own URL. Give the submit button an empty formaction
	// then, so that the browser carries the URL's #fragment on to Next.
	PostsToItself bool
	// Links are [Config.Paths] with their prefix, and "" for those left out.
	Links Paths
	// Next goes into a hidden field of the same name.
	Next string
	// Username is what was typed on the login page, and the user's on the others.
	Username string
	// SignedInAs is set on the login page for a visitor who is signed in already.
	SignedInAs string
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

	translate func(key string) string
}

// Text returns the visitor's text for a key of [DefaultText], with MinLength for {n}.
func (p Page) Text(key string) string {
	text := page.English(key)
	if p.translate != nil {
		text = p.translate(key)
	}
	return page.FillNumber(text, p.MinLength)
}

// DefaultText returns the English text of the pages and refusals, by the keys that
// [Config.Translate] is asked for. {n} stands for a number. "lang" and "dir" are
// the page's language and direction, and "time_layout" is for [time.Time.Format].
func DefaultText() map[string]string { return page.AllEnglish() }

// A renderer shows pages: the app's own where it has one, and otherwise the built-in one.
type renderer struct {
	site      *site
	builtIn   *page.Templates[Page]
	own       map[page.Name]PageFunc
	layout    func(io.Writer, *http.Request, Page, template.HTML) error
	translate page.Translator
	logger    *slog.Logger

	// What every Page is told.
	appName       string
	look          Look
	offerRemember bool
	minLength     int
}

func newRenderer(c Config, site *site) (*renderer, error) {
	builtIn, err := page.Parse[Page](page.Look{Accent: c.Look.Accent, Assets: []string{c.Look.Logo, c.Look.Stylesheet}})
	if err != nil {
		return nil, err
	}
	p := &renderer{
		site: site, builtIn: builtIn, translate: c.Translate, logger: c.Logger, appName: c.AppName, offerRemember: c.Session.RememberMe,
		look: c.Look, layout: c.Pages.Layout,
		own: map[page.Name]PageFunc{
			page.Login: c.Pages.Login, page.ChangePassword: c.Pages.ChangePassword, page.ConfirmPassword: c.Pages.ConfirmPassword,
			page.Sessions: c.Pages.Sessions, page.Error: c.Pages.Error,
		},
	}
	if policy, ok := builtInPolicy(c.Policy); ok {
		p.minLength = policy.minLength()
	}
	return p, nil
}

// text returns the visitor's text for a key of DefaultText.
func (p *renderer) text(r *http.Request, key string) string {
	return p.translate.Text(r, key, page.English(key))
}

// message returns the visitor's text for a refusal.
func (p *renderer) message(r *http.Request, refusal Refusal) string {
	return page.FillNumber(p.translate.Text(r, refusal.Code, refusal.Message), refusal.number)
}

// render fills in what all pages share, and sends the page. If it fails, no part of it goes out.
func (p *renderer) render(w http.ResponseWriter, r *http.Request, status int, name page.Name, data Page) {
	data.AppName, data.OfferRemember, data.MinLength = p.appName, p.offerRemember, p.minLength
	data.Action, data.Links = p.site.formAction(r), p.site.links(r)
	data.translate = func(key string) string { return p.text(r, key) }
	data.Style, data.StyleURL = p.builtIn.Style(), p.builtIn.StyleURL(data.Links.Login)
	data.Look = p.look
	data.Look.Links = convert(p.look.Links, func(l Link) Link { return Link{p.translate.Text(r, l.Text, l.Text), l.URL} })
	if data.Title = p.text(r, string(name)+"_title"); data.Error != "" && name != page.Error {
		data.Title = p.text(r, "error_in_title") + " " + data.Title
	}

	html, policy, err := p.execute(r, name, data)
	if err != nil {
		p.logger.ErrorContext(r.Context(), "auth could not render a page", "page", string(name), "error", err)
		w.Header().Set("Cache-Control", "no-store")
		http.Error(w, "The page could not be shown.", http.StatusInternalServerError)
		return
	}
	page.Send(w, status, policy, html)
}

// execute returns a page, and its content security policy if all of it is ours.
func (p *renderer) execute(r *http.Request, name page.Name, data Page) (html []byte, policy string, err error) {
	var content, whole bytes.Buffer
	switch own := p.own[name]; {
	case own != nil:
		err = own(&content, r, data)
	case p.layout != nil:
		err = p.builtIn.ExecuteContent(&content, name, data)
	default:
		policy, err = p.builtIn.Policy(), p.builtIn.Execute(&content, name, data)
	}
	if err != nil || p.layout == nil {
		return content.Bytes(), policy, err
	}
	err = p.layout(&whole, r, data, template.HTML(content.String())) //nolint:gosec // a template's output
	return whole.Bytes(), "", err
}
