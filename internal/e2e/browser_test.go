package e2e

import (
	"fmt"
	"html"
	"html/template"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/go-chi/chi/v5/middleware"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testbrowser"
)

func TestAPaymentPagesReturnLeavesTheBuyerSignedIn(t *testing.T) {
	s := newSite(t, nil)
	s.router.Get("/pay", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprintf(w, `<form method=post action="%s/paid"><button>Pay</button></form>`, s.url("shop.test"))
	})
	s.router.Post("/paid", func(w http.ResponseWriter, r *http.Request) {
		s.SCS().Put(r.Context(), "v", "thank you")
		http.Redirect(w, r, "/private", http.StatusSeeOther)
	})
	b := s.signedIn(t, "shop.test")
	bank := b
	bank.Site = s.url("bank.test")
	bank.Arrive(bank.Open("/pay"), "/pay", "Pay")
	b.Arrive(click("button"), "/private", "user=ana;")
}

func TestASlowGuestRequestDoesNotUndoASignInInAnotherTab(t *testing.T) {
	s, arrived, release := newSite(t, nil), make(chan bool), make(chan bool)
	s.router.Post("/slow", func(_ http.ResponseWriter, r *http.Request) {
		arrived <- true
		<-release
		s.SCS().Put(r.Context(), "v", "late")
	})
	first := testbrowser.New(t, s.url("app.test"))
	first.Arrive(first.Open("/"), "/", "user=;")
	first.Do(testbrowser.Script(`window.slow = fetch("/slow", {method: "POST"}).then(r => r.status)`))
	<-arrived
	second := first.Tab()
	second.Arrive(second.Open("/login"), "/login", "Sign in")
	second.Fill(fields{"username": "ana", "password": password})
	second.Arrive(click(".primary"), "/", "user=ana;")
	close(release)
	if status := first.Eval("window.slow"); status != "200" {
		t.Errorf("status %s", status)
	}
	second.Arrive(second.Open("/private"), "/private", "user=ana;")
}

func TestDoubleClicks(t *testing.T) {
	s := newSite(t, nil)
	b, current := s.signedIn(t, "app.test"), password
	s.latency.Store(int64(100 * time.Millisecond))
	// The second click falls before the first is served, while it is, and while its answer is on the way.
	for _, gap := range []int{30, 80, 130, 180} {
		doubleClick := func(selector string) testbrowser.Step {
			return testbrowser.Script(fmt.Sprintf(`{ const b = document.querySelector(%q); b.click(); setTimeout(() => b.click(), %d) }`, selector, gap))
		}
		next := fmt.Sprint(newPassword, gap)
		b.Arrive(b.Open("/change-password"), "/change-password", "Change")
		b.Fill(fields{"current_password": current, "new_password": next, "confirm_password": next})
		b.Arrive(doubleClick(".primary"), "/change-password?changed", "has been changed")
		current = next

		b.Arrive(b.Open("/confirm-password?next=/private"), "/confirm-password?next=/private", "Confirm")
		b.Fill(fields{"password": current})
		b.Arrive(doubleClick(".primary"), "/private", "user=ana;")

		r := httptest.NewRequest("POST", "/", nil)
		id, err := s.Vouch(t.Context(), "1")
		must(t, err)
		_, _, err = s.IssueToken(r, id)
		must(t, err)
		b.Arrive(b.Open("/sessions"), "/sessions", "API token")
		b.Arrive(doubleClick("li button"), "/sessions?ended", "This session")
		if list, err := s.ListSessions(t.Context(), "1"); err != nil || len(list) != 1 {
			t.Errorf("a gap of %d ms left %d sessions: %v", gap, len(list), err)
		}
	}
	if changes, posts := s.logged("event=password_changed"), s.posts.Load(); changes != 4 || posts < 1+12+6 {
		t.Errorf("%d changes of password, from %d requests; want 4, and most forms sent twice", changes, posts)
	}
}

func TestBackAfterSigningOutShowsNoPrivatePage(t *testing.T) {
	s := newSite(t, nil)
	s.router.Get("/shop", func(w http.ResponseWriter, r *http.Request) {
		s.SCS().Put(r.Context(), "v", "cart")
		http.Redirect(w, r, "/private", http.StatusSeeOther)
	})
	b := testbrowser.New(t, s.url("app.test"))
	for _, first := range []string{"/private", "/shop"} { // a guest's sign-in changes more cookies
		b.Arrive(b.Open(first), "/login?next=%2Fprivate", "Sign in")
		b.Fill(fields{"username": "ana", "password": password})
		b.Arrive(click(".primary"), "/private", "user=ana;")
		b.Arrive(click("#logout"), "/login?signed_out", "You have signed out")
		b.Arrive(testbrowser.Script("history.back()"), "/login?next=%2Fprivate", "Sign in")
	}
}

func TestTheFragmentSurvivesSigningIn(t *testing.T) {
	b := testbrowser.New(t, newSite(t, nil).url("app.test"))
	b.Arrive(b.Open("/private#part-3"), "/login?next=%2Fprivate#part-3", "Sign in")
	b.Fill(fields{"username": "ana", "password": "a typo"})
	b.Arrive(click(".primary"), "/login?next=%2Fprivate#part-3", "is not right")
	b.Arrive(chromedp.SendKeys(chromedp.CSS("#password"), password+"\r"), "/private#part-3", "user=ana;")

	b.Arrive(b.Open("/login?next=/private"), "/login?next=/private", "You are signed in as ana")
	b.Arrive(click(".notice a"), "/private", "user=ana;")
}

func TestExpiryOnAPageThatAnsweredAPostLeadsHome(t *testing.T) {
	s := newSite(t, nil)
	s.router.With(s.Require).Post("/preview", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprint(w, `<form method=post action=/private><button>Save</button></form>`)
	})
	b := s.signedIn(t, "app.test")
	b.Arrive(testbrowser.Script(`document.forms[0].action = "/preview"; document.forms[0].submit()`), "/preview", "Save")
	must(t, s.EndAllSessions(t.Context()))
	b.Arrive(click("button"), "/login", "Sign in")
	b.Fill(fields{"username": "ana", "password": password})
	b.Arrive(click(".primary"), "/", "user=ana;")
}

func TestOneSignInForSeveralHosts(t *testing.T) {
	s := newSite(t, func(_ *site, c *auth.Config) { c.Session.CookieDomain = "acme.test" })
	app := s.signedIn(t, "app.acme.test")
	api, other := app, app
	api.Site, other.Site = s.url("api.acme.test"), s.url("other.test")
	api.Arrive(api.Open("/private"), "/private", "user=ana;")
	api.Arrive(click("#logout"), "/login?signed_out", "signed out")
	app.Arrive(app.Open("/"), "/", "user=;")

	other.Arrive(other.Open("/login"), "/login", "Sign in")
	other.Fill(fields{"username": "ana", "password": password})
	other.Arrive(click(".primary"), "/login", "CookieDomain")
}

func TestSigningInByFetchFromAnotherSite(t *testing.T) {
	for sameSite, want := range map[http.SameSite]string{http.SameSiteNoneMode: "200 200", http.SameSiteLaxMode: "403 cookie_needs_same_site 401"} {
		s := newSite(t, func(s *site, c *auth.Config) {
			c.TrustedOrigins, c.Session.CookieSameSite = []string{s.url("partner.test")}, sameSite
			s.router.Use(middleware.SetHeader("Access-Control-Allow-Origin", s.url("partner.test")), middleware.SetHeader("Access-Control-Allow-Credentials", "true"))
		})
		b := testbrowser.New(t, s.url("partner.test"))
		b.Arrive(b.Open("/"), "/", "user=;")
		got := b.Eval(fmt.Sprintf(`(async () => {
			const body = new FormData(), site = %q
			body.set("username", "ana"); body.set("password", %q)
			const login = await fetch(site + "/login", {method: "POST", body, credentials: "include"})
			return [login.status, (await login.json()).error, (await fetch(site + "/private", {credentials: "include"})).status].filter(Boolean).join(" ")
		})()`, s.url("api.test"), password))
		if got != want {
			t.Errorf("SameSite %d: %s, want %s", sameSite, got, want)
		}
	}
}

// visitEveryPage calls look on each built-in page, in each of its states.
func visitEveryPage(t *testing.T, s *site, look func(b testbrowser.Browser, name string)) {
	const name = "007_ana_"
	must(t, s.users.Put(auth.Account{User: auth.User{ID: "2", Username: name}, PasswordHash: "{noop}" + password}))
	id, err := s.Vouch(t.Context(), "2")
	must(t, err)
	_, _, err = s.IssueToken(httptest.NewRequest("POST", "/", nil), id)
	must(t, err)

	b := testbrowser.New(t, s.url("app.test"))
	for _, step := range []struct {
		fill       fields
		path, name string // a path with no fields to fill is opened
	}{
		{nil, "/login?signed_out", "signed-out"},
		{fields{"username": name, "password": "a typo"}, "/login", "login-failed"},
		{fields{"password": password}, "/", ""},
		{nil, "/login", "login-again"},
		{nil, "/admin", "forbidden"},
		{nil, "/sessions", "sessions"},
		{nil, "/confirm-password", "confirm"},
		{fields{"password": "a typo"}, "/confirm-password", "confirm-failed"},
		{nil, "/change-password", "change"},
		{fields{"current_password": password, "new_password": "password1", "confirm_password": "password1"}, "/change-password", "change-failed"},
		{fields{"current_password": password, "new_password": newPassword, "confirm_password": newPassword}, "/change-password?changed", "changed"},
	} {
		if b.Fill(step.fill); step.fill == nil {
			b.Arrive(b.Open(step.path), step.path, "")
		} else {
			b.Arrive(click(".primary"), step.path, "")
		}
		if step.name != "" {
			look(b, step.name)
		}
	}
}

func TestPagesAreAccessible(t *testing.T) {
	visitEveryPage(t, newSite(t, nil), testbrowser.Browser.Look)
}

func TestPagesRightToLeft(t *testing.T) {
	arabic := map[string]string{"lang": "ar", "dir": "rtl", "session_last_seen": "آخر ظهور", "signed_in_as": "أنت مسجل باسم", "login_title": "تسجيل الدخول"}
	s := newSite(t, func(_ *site, c *auth.Config) {
		c.Translate = func(_ *http.Request, key string) string { return arabic[key] }
	})
	visitEveryPage(t, s, func(b testbrowser.Browser, name string) {
		b.Look("rtl-" + name)
		// Names, addresses and dates that read from the left must keep their order.
		got := b.Eval(`[...document.querySelectorAll("#username, .card bdi")].filter(e => e.value != "").map(e => getComputedStyle(e).direction)`)
		if strings.Contains(got, "rtl") || (name == "sessions" && b.Eval(`document.querySelectorAll("time bdi").length`) != "2") {
			t.Errorf("%s: directions %s", name, got)
		}
	})
}

func TestTheAppsLookUnderASiteWidePolicy(t *testing.T) {
	s := newSite(t, func(s *site, c *auth.Config) {
		c.Look = auth.Look{Logo: "/logo.svg", Accent: "#fc0", Stylesheet: "/app.css", Links: []auth.Link{{Text: "Privacy", URL: "/"}, {Text: "Help", URL: "/private"}}}
		s.addedByProxy = "default-src 'self'"
	})
	for path, file := range map[string][2]string{
		"/logo.svg": {"image/svg+xml", `<svg xmlns="http://www.w3.org/2000/svg" width="48" height="48"><circle cx="24" cy="24" r="24" fill="#fc0"/></svg>`},
		"/app.css":  {"text/css", ".latchkey .card { border-radius: 0 }"},
	} {
		s.router.Get(path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", file[0])
			fmt.Fprint(w, file[1])
		})
	}
	visitEveryPage(t, s, func(b testbrowser.Browser, name string) {
		b.Look("look-" + name)
		if got := b.Eval(`document.images[0].naturalWidth + " " + getComputedStyle(document.querySelector(".card")).borderRadius`); got != "48 0px" {
			t.Errorf("%s: the logo's width and the card's corners are %s", name, got)
		}
	})
}

func TestPagesInsideTheAppsLayout(t *testing.T) {
	s := newSite(t, func(_ *site, c *auth.Config) {
		c.Pages.Layout = func(w io.Writer, _ *http.Request, p auth.Page, content template.HTML) error {
			_, err := fmt.Fprintf(w, `<!doctype html><html lang=en><meta charset=utf-8><title>%s</title><header><button id=own>Menu</button></header><main>%s</main>`, html.EscapeString(p.Title), content)
			return err
		}
	})
	visitEveryPage(t, s, func(b testbrowser.Browser, name string) {
		b.InEachScheme("layout-"+name, func(scheme string) { b.Audit(name + ", " + scheme) })
		if got := b.Eval(`[".card", "#own"].map(s => getComputedStyle(document.querySelector(s)).borderRadius)`); got != "12px,0px" {
			t.Errorf("%s: the corners of the card and of the app's own button are %s", name, got)
		}
	})
}
