package session_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/session"
)

func TestTheCookieKeepsTheStrongestPrefixThatItsSettingsAllow(t *testing.T) {
	for _, c := range []struct {
		config      session.Config
		name, attrs string
	}{
		{session.Config{CookieDomain: "example.com"}, "__Secure-session", "Path=/; Domain=example.com; HttpOnly; Secure; SameSite=Lax"},
		{session.Config{CookieDomain: ".example.com", InsecureCookie: true}, "session", "Path=/; Domain=example.com; HttpOnly; SameSite=Lax"},
		{session.Config{CookieSameSite: http.SameSiteStrictMode}, "__Host-session", "Path=/; HttpOnly; Secure; SameSite=Strict"},
		{session.Config{CookieSameSite: http.SameSiteNoneMode}, "__Host-session", "Path=/; HttpOnly; Secure; SameSite=None"},
		{session.Config{CookieSameSite: http.SameSiteDefaultMode}, "__Host-session", "Path=/; HttpOnly; Secure; SameSite=Lax"},
	} {
		client := newApp(t, c.config).Client()
		for _, step := range [][2]string{{"/put/x", c.name + "-guest="}, {"/in/ana", c.name + "="}} {
			if got := client.Get(step[0]).Header.Get("Set-Cookie"); !strings.HasPrefix(got, step[1]) || !strings.HasSuffix(got, "; "+c.attrs) {
				t.Errorf("%s: Set-Cookie: %s", step[0], got)
			}
		}
		client.Get("/").Want(200, "user=ana;v=x;")
		// A cookie is removed only by one with the same domain.
		if got := client.Get("/out").Header.Get("Set-Cookie"); strings.Contains(got, "Domain=") != (c.config.CookieDomain != "") || client.Cookie() != "" {
			t.Errorf("signing out: Set-Cookie: %s", got)
		}
	}
}

func TestACookieThatBrowsersWouldDropIsRefused(t *testing.T) {
	for _, c := range []session.Config{
		{CookieDomain: "https://example.com"}, {CookieDomain: "example.com:8443"}, {CookieDomain: "*.example.com"}, {CookieDomain: "com"},
		{CookieDomain: "192.0.2.1"}, {CookieDomain: "bücher.example"}, {CookieDomain: "."},
		{CookieSameSite: 9}, {CookieSameSite: http.SameSiteNoneMode, InsecureCookie: true},
	} {
		if _, err := session.New(c); err == nil || !strings.Contains(err.Error(), "Config.Cookie") {
			t.Errorf("%q, %d: %v", c.CookieDomain, c.CookieSameSite, err)
		}
	}
}
