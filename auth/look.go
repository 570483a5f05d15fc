package auth

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/latchkey-go/latchkey/auth/internal/page"
	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// Look fits the built-in pages to your app. Each URL is a full path, with any prefix, or an absolute URL.
type Look struct {
	// Logo is the URL of an image to show in place of [Config.AppName].
	Logo string
	// Accent is the colour of buttons and links, such as "#0b7a55". It is darkened or lightened as
	// far as it takes to be readable in the light and in the dark.
	Accent string
	// Stylesheet is the URL of a stylesheet to load after the built-in one.
	Stylesheet string
	// Links are shown below every page.
	Links []Link
}

// A Link leads from the built-in pages to one of yours.
type Link struct {
	// Text is also the key that [Config.Translate] is asked for.
	Text string
	URL  string
}

func (l Look) check() error {
	for name, address := range map[string]string{"Logo": l.Logo, "Stylesheet": l.Stylesheet} {
		if address != "" && !isURL(address, "https", "http") {
			return fmt.Errorf("auth: Config.Look.%s is %q; it must be a path that starts with / or an https URL", name, address)
		}
	}
	for _, link := range l.Links {
		if link.Text == "" || !isURL(link.URL, "https", "http", "mailto") {
			return fmt.Errorf("auth: Config.Look.Links: %q needs a Text, and a path that starts with / or an https or mailto URL", link)
		}
	}
	if l.Accent != "" && !page.IsColour(l.Accent) {
		return fmt.Errorf("auth: Config.Look.Accent is %q; it must be a colour such as #0b7a55", l.Accent)
	}
	return nil
}

func isURL(s string, schemes ...string) bool {
	u, err := url.Parse(s)
	return web.LocalURL(s) != "" || (err == nil && slices.Contains(schemes, u.Scheme) && (u.Host != "" || u.Scheme == "mailto"))
}

// localAssets returns the paths of the logo and the stylesheet, if they are on this site.
func (l Look) localAssets() (paths []string) {
	for _, asset := range []string{l.Logo, l.Stylesheet} {
		if u, err := url.Parse(web.LocalURL(asset)); err == nil && u.Path != "" {
			paths = append(paths, u.EscapedPath())
		}
	}
	return paths
}

// StyleURL returns where [Auth.Middleware] serves the built-in stylesheet, for pages of your own that should
// match. It styles only what is inside an element of the class "latchkey".
func (a *Auth) StyleURL(r *http.Request) string {
	return a.responder.pages.builtIn.StyleURL(a.site.links(r).Login)
}
