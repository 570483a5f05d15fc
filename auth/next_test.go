package auth_test

import (
	"net/http"
	"strings"
	"testing"
)

func TestTheLoginPageSaysWhoIsSignedIn(t *testing.T) {
	a := newApp(t)
	a.signedIn("ana").Get("/login?next=/docs/9").Want(200, "<bdi>ana</bdi>", `href="/docs/9"`, `type="password"`)
	if page := a.Client().Get("/login?next=/docs/9"); strings.Contains(page.Body, `href="/docs/9"`) {
		t.Error("an anonymous visitor is offered a way onward")
	}
}

func TestARedirectFitsAProxysBuffer(t *testing.T) {
	c := newApp(t).Client()
	c.Get("/me?"+strings.Repeat("a[]=1&", 330), navigate).WantRedirect("/login?next=%2Fme")
	c.Form("/login", fields{"username": "ana", "password": password, "next": "/" + strings.Repeat("é", 1000)}).WantRedirect("/")
}

func TestNextIsNeverARouteThatTakesOnlyPOST(t *testing.T) {
	onChi := newApp(t)
	onChi.router.With(onChi.Require).Post("/preview", whoami)
	onChi.router.With(onChi.Require).Post("/edit", whoami)
	onChi.router.With(onChi.Require).Get("/edit", whoami)

	onMux, mux := configure(t), http.NewServeMux()
	for _, pattern := range []string{"POST /preview", "POST /edit", "GET /edit"} {
		mux.Handle(pattern, onMux.Require(http.HandlerFunc(whoami)))
	}
	onMux.Mount(mux)
	for _, a := range []*app{onChi, onMux.serve(onMux.Middleware(mux))} {
		a.Client().Form("/edit", nil, navigate, header{"Referer", a.URL + "/preview"}).WantRedirect("/login")
		a.Client().Form("/preview", nil, navigate, header{"Referer", a.URL + "/edit?id=1"}).WantRedirect("/login?next=%2Fedit%3Fid%3D1")
	}
}

func TestNextIsNeverAnotherSitesPath(t *testing.T) {
	newApp(t).Client().Form("/me", nil, navigate, header{"Referer", "https://pay.test/checkout/7"}, header{"Sec-Fetch-Site", "cross-site"}).WantRedirect("/login")
}

func TestExpiryOnTheConfirmPageAsksForThePasswordOnce(t *testing.T) {
	a := newApp(t)
	const page = "/confirm-password?next=%2Fbilling"
	a.Client().Get(page, navigate).WantRedirect("/login?next=%2Fbilling")
	a.Client().Form("/confirm-password", fields{"password": password, "next": "/billing"}, navigate, header{"Referer", a.URL + page}).
		WantRedirect("/login?next=%2Fbilling")
}
