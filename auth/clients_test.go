package auth_test

import (
	"bytes"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

var anaForm = fields{"username": "ana", "password": password}

func TestAnOAuthClientIDIsNotAGuess(t *testing.T) {
	a := newApp(t, withBasic)
	for range 15 {
		a.Client().Form("/token", anaForm, testserver.Basic("client id", "secret")).Want(200, "access_token")
	}
	a.wantHashes(15)
}

func TestTokenAlwaysAnswersInJSON(t *testing.T) {
	a := newApp(t)
	c := a.signedIn("ana")
	c.Get("/token", navigate).Want(405).WantHeader("Content-Type", "application/json")
	c.Form("/token", anaForm, header{"Sec-Fetch-Site", "cross-site"}).Want(403).WantHeader("Content-Type", "application/json")
	a.store.FailReads.Store(true)
	c.Form("/token", anaForm).Want(503).WantHeader("Content-Type", "application/json")
}

func TestAnAPIClientThatAcceptsHTMLGets401(t *testing.T) {
	a, java := newApp(t, withBasic), header{"Accept", "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"}
	expired := a.bearer("ana")
	a.must(a.EndUserSessions(t.Context(), "id-ana"))
	for _, path := range []string{"/me", "/sessions", "/change-password"} {
		a.Client().Get(path, java, expired).Want(401, "not_signed_in")
		a.Client().Get(path, java, testserver.Bearer("a.mangled.token")).Want(401)
	}
	a.Client().Get("/me", java, header{"User-Agent", "Java/17.0.15"}).Want(401).WantHeader("WWW-Authenticate", `Basic realm="sign in", charset="UTF-8"`)
	// A proxy may add a token of its own to a browser's navigation.
	a.Client().Get("/me", navigate, header{"User-Agent", firefox}, testserver.Bearer("a.proxy.jwt")).Want(303)
}

const bearerChallenge = `Bearer realm="sign in"`

func TestEvery401HasAChallenge(t *testing.T) {
	a := newApp(t, withBasic)
	c, browser := a.Client(), header{"User-Agent", firefox}
	c.Get("/me", browser).Want(401).WantHeader("WWW-Authenticate", bearerChallenge)
	c.Get("/me", testserver.Bearer(strings.Repeat("A", 64))).Want(401).WantHeader("WWW-Authenticate", bearerChallenge+`, error="invalid_token"`)
	page := c.Form("/login", fields{"username": "ana", "password": "wrong"}, navigate, browser).Want(401, "<form")
	if got := page.Header["Www-Authenticate"]; len(got) != 1 || got[0] != bearerChallenge {
		t.Errorf("a page's challenges are %q", got)
	}
}

func TestBasicInLatin1(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, withBasic, func(a *app, _ *auth.Config) { a.encoder.during(func(string) { time.Sleep(time.Second) }) })
		a.put("Jürgen", "{noop}grüne Wiesen am See")
		a.put("legacy", a.hash("gr\xfcne Wiesen"))
		a.Client().Form("/login", fields{"username": "Jürgen", "password": "gr\xfcne Wiesen am See"}).Want(401)
		for range 2 {
			a.Client().Get("/me", testserver.Basic("J\xfcrgen", "gr\xfcne Wiesen am See")).Want(200, "Jürgen")
		}
		a.Client().Get("/me", testserver.Basic("legacy", "gr\xfcne Wiesen")).Want(200)
		login(a.Client(), "Jürgen", "grüne Wiesen am See").Want(200) // the rehash is of the right spelling

		took := map[string]time.Duration{}
		for _, name := range []string{"ana", "nobody"} {
			began := time.Now()
			for i := range 10 {
				a.Client().Get("/me", testserver.Basic(name, "\xfc"+string(rune('a'+i)))).Want(401)
			}
			took[name] = time.Since(began)
		}
		a.Client().Get("/me", anaBasic).Want(429)
		if took["ana"] != took["nobody"] {
			t.Errorf("times differ: %v", took)
		}
	})
}

func TestFormDataAndLooseJSON(t *testing.T) {
	a := newApp(t, func(_ *app, c *auth.Config) { c.Session.RememberMe = true })
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for name, value := range anaForm {
		a.must(form.WriteField(name, value))
	}
	a.must(form.Close())
	formData := header{"Content-Type", form.FormDataContentType()}
	a.Client().Do("POST", "/login", body.String(), formData).Want(200, `"username":"ana"`)
	a.Client().Do("POST", "/login", body.String(), formData, navigate).WantRedirect("/")
	a.Client().Do("POST", "/login", body.String()[:body.Len()-20], formData).Want(400, "invalid_form")

	a.put("1001", a.hash("12345678901234567890"))
	for remember, want := range map[string]bool{"1": true, `"1"`: true, "true": true, "0": false, "null": false} {
		resp := a.Client().Do("POST", "/login", `{"username":1001,"password":12345678901234567890,"remember":`+remember+`}`, header{"Content-Type", "application/json"})
		if got := strings.Contains(resp.Want(200).Header.Get("Set-Cookie"), "Max-Age"); got != want {
			t.Errorf("remember %s: remembered is %t", remember, got)
		}
	}
}

func TestAProxysBasicCredentialsCostASignedInUserNothing(t *testing.T) {
	// Whether the proxy's name is also one of ours must make no difference, or it would show.
	for _, name := range []string{"staging", "ben"} {
		synctest.Test(t, func(t *testing.T) {
			a, proxy := newApp(t, withBasic), testserver.Basic(name, "the proxy's password")
			c := a.Client()
			for range 15 {
				c.Get("/login", navigate, proxy).Want(200)
				c.Get("/public", navigate, proxy).Want(200)
			}
			login(c, "ana", password, proxy).Want(200)
			c.Get("/me", proxy).Want(200, "ana")
			a.encoder.verifies.Store(0)
			for range 30 {
				time.Sleep(10 * time.Minute)
				began := time.Now()
				if c.Get("/me", proxy).Want(200, "ana"); time.Since(began) > 0 {
					t.Errorf("a request was held for %v", time.Since(began))
				}
			}
			a.wantHashes(0)
		})
	}
}

func TestThrottledBasicCredentialsDoNotShutOutABrowser(t *testing.T) {
	a, proxy := newApp(t, withBasic), testserver.Basic("staging", "secret")
	c := a.signedIn("ana")
	fail(a.Client(), "staging", 10)
	c.Get("/me", proxy).Want(200, "ana")
	a.Client().Get("/public", navigate, header{"User-Agent", firefox}, proxy).Want(200)
	a.Client().Get("/public", proxy).Want(429)
}

func TestASignInWhoseCookieWouldBeDroppedSaysWhy(t *testing.T) {
	a := newApp(t, func(_ *app, c *auth.Config) { c.TrustedOrigins = []string{"https://partner.test"} })
	from := func(site, mode string) []header {
		return []header{{"Origin", "https://partner.test"}, {"Sec-Fetch-Site", site}, {"Sec-Fetch-Mode", mode}}
	}
	login(a.Client(), "ana", password, from("cross-site", "cors")...).Want(403, "cookie_needs_same_site", "SameSite")
	login(a.Client(), "ana", password, from("same-site", "cors")...).Want(200)
	a.Client().Form("/login", anaForm, from("cross-site", "navigate")...).Want(303)
	a.Client().JSON("/token", anaForm, from("cross-site", "cors")...).Want(200)
}

func TestTheCookiesSettingsAgainstTheRequest(t *testing.T) {
	a := newApp(t, func(_ *app, c *auth.Config) {
		c.TrustedOrigins, c.Session.CookieSameSite, c.Session.CookieDomain = []string{"https://partner.test"}, http.SameSiteNoneMode, "app.test"
	})
	c, crossSite := a.Client(), []header{{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Mode", "cors"}}
	login(c, "ana", password, append(crossSite, header{"Origin", "https://partner.test"})...).Want(200)
	c.Form("/me", nil, append(crossSite, header{"Origin", "https://evil.test"})...).Want(403, "another site")
	c.Form("/me", nil, header{"Sec-Fetch-Site", "same-site"}, header{"Origin", "https://blog.app.test"}).Want(403)
	for origin, want := range map[string]int{"https://app.test": 200, "https://www.app.test:8443": 200, "https://myapp.test": 403} {
		login(a.Client(), "ana", password, header{"Sec-Fetch-Site", "same-origin"}, header{"Origin", origin}).Want(want)
	}
}

func TestAnAppsOwnTokenRouteStillTakesBasic(t *testing.T) {
	a := newApp(t, withBasic)
	a.router.With(a.Require).Post("/token", whoami)
	a.Client().JSON("/token", nil, anaBasic).Want(200, "id-ana")
}
