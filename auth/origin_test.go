package auth_test

import (
	"testing"

	"github.com/latchkey-go/latchkey/auth"
)

func TestCrossOriginRequests(t *testing.T) {
	a := newApp(t, withBasic, func(_ *app, c *auth.Config) {
		c.TrustedOrigins = []string{"https://partner.test"}
		c.InsecureCrossOriginPatterns = []string{"POST /put/callback"}
	})
	from := func(origin, site string) []header { return []header{{"Origin", origin}, {"Sec-Fetch-Site", site}} }
	c, token := a.signedIn("ana"), a.bearer("ana")
	for _, headers := range [][]header{
		from("https://evil.test", "cross-site"),
		from("https://blog.app.test", "same-site"),
		from("http://partner.test", "cross-site"),
		from("https://evil.test", ""), // a browser without Sec-Fetch-Site
		from("http://app.test", ""),
		from("null", ""),
	} {
		for _, path := range []string{"/me", "/public", "/logout", "/change-password", "/sessions", "/confirm-password"} {
			c.Form(path, nil, headers...).Want(403)
		}
		login(a.Client(), "ana", password, headers...).Want(403)
		a.Client().JSON("/token", fields{"username": "ana", "password": password}, headers...).Want(403)
		a.Client().Form("/me", nil, append(headers, anaBasic)...).Want(403)

		c.Get("/me", headers...).Want(200)
		c.Form("/put/callback", nil, headers...).Want(200)
		a.Client().Form("/public", nil, headers...).Want(200)
		a.Client().Form("/me", nil, append(headers, token)...).Want(200)
	}
	for _, headers := range [][]header{from("https://app.test", "same-origin"), from("https://app.test", ""), from("https://partner.test", "cross-site")} {
		c.Form("/me", nil, headers...).Want(200)
	}
}

func TestSecureCookieOnPlainHTTPIsExplained(t *testing.T) {
	a := newApp(t)
	form := fields{"username": "ana", "password": password, "next": "/me"}
	a.Client().Form("/login", form, header{"Origin", "http://app.test"}).Want(403, "InsecureCookie")

	// On localhost it depends on the browser.
	local, c := []header{{"Origin", "http://localhost:8080"}, {"Sec-Fetch-Site", "same-origin"}}, a.Client()
	const check = "/login?next=%2Fme&cookie_check"
	c.Form("/login", form, local...).WantRedirect(check)
	c.Get(check).WantRedirect("/me")
	c.SetCookie("").Get(check).Want(200, "InsecureCookie")

	dev := newApp(t, func(_ *app, c *auth.Config) { c.Session.InsecureCookie = true })
	dev.Client().Form("/login", form, header{"Origin", "http://app.test"}).WantRedirect("/me")
}
