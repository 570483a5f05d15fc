package auth_test

import (
	"html/template"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/latchkey-go/latchkey/auth"
)

var everyPage = []string{"/login", "/change-password", "/confirm-password", "/sessions", "/admin"}

func TestLook(t *testing.T) {
	a := configure(t, func(_ *app, c *auth.Config) {
		c.AppName = "Acme"
		c.Look = auth.Look{
			Logo: "/static/logo.svg?v=2", Accent: "#0b6a45", Stylesheet: "https://cdn.test/acme.css",
			Links: []auth.Link{{Text: "Privacy", URL: "/privacy"}, {Text: "<Help>", URL: "mailto:help@example.com"}},
		}
		c.Translate = func(_ *http.Request, key string) string { return map[string]string{"Privacy": "Privacidad"}[key] }
	})
	r := chi.NewRouter()
	r.Use(a.Middleware, a.ExceptSignIn(a.Require))
	a.Mount(r)
	r.With(a.RequireRole("ADMIN")).Get("/admin", whoami)
	r.HandleFunc("/static/*", whoami)
	c := a.serve(r).signedIn("ben")
	for _, path := range everyPage {
		page := c.Get(path, navigate)
		page.Want(page.Status, `<img src="/static/logo.svg?v=2" alt="Acme">`, "--accent: #0b6a45", `href="https://cdn.test/acme.css"`, `<a href="/privacy">Privacidad</a>`, "&lt;Help&gt;")
		if policy := page.Header.Get("Content-Security-Policy"); !strings.Contains(policy, "style-src 'self' https://cdn.test") || !strings.Contains(policy, "img-src 'self'") {
			t.Errorf("%s: the policy is %s", path, policy)
		}
	}
	a.Client().Get("/static/logo.svg?v=2").Want(200)
	a.Client().Get("/static/private.svg").Want(401)
	a.Client().JSON("/static/logo.svg", nil).Want(401)

	for _, bad := range []auth.Look{
		{Logo: "logo.svg"}, {Stylesheet: "//cdn.test/a.css"}, {Accent: "red; }"}, {Links: []auth.Link{{Text: "x", URL: "javascript:x"}}}, {Links: []auth.Link{{URL: "/"}}},
	} {
		if _, err := auth.New(auth.Config{Users: a.users, Look: bad}); err == nil || !strings.Contains(err.Error(), "Config.Look.") {
			t.Errorf("%+v: %v", bad, err)
		}
	}
}

func TestTheStylesheetIsServedAtTheLoginPathOnly(t *testing.T) {
	a, root := configure(t), chi.NewRouter()
	root.Mount("/app", a.routes())
	c := a.serve(root).signedInAt("/app", "ben")
	link := regexp.MustCompile(`<link rel="stylesheet" href="(/app/login)(\?.*?)">`).FindStringSubmatch(c.Get("/app/admin", navigate).Body)
	a.store.FailReads.Store(true)
	c.Get(link[1]+link[2]).Want(200, ".latchkey").WantHeader("Content-Type", "text/css; charset=utf-8")
	// A proxy that asks a guarded route whether to let a request through must not be told 200.
	a.Client().Get("/app/me" + link[2]).Want(401)
}

func (a *app) signedInAt(prefix, name string) *client {
	c := a.Client()
	c.JSON(prefix+"/login", fields{"username": name, "password": password}).Want(200)
	return c
}

func TestOneLayoutAroundEveryPage(t *testing.T) {
	layout := template.Must(template.New("").Parse(`<title>{{.Title}}</title><header>Acme</header>{{.Content}}<footer>`))
	c := newApp(t, func(_ *app, c *auth.Config) {
		c.Pages.Layout = func(w io.Writer, _ *http.Request, p auth.Page, content template.HTML) error {
			return layout.Execute(w, map[string]any{"Title": p.Title, "Content": content})
		}
		c.Pages.Sessions = func(w io.Writer, _ *http.Request, _ auth.Page) error {
			_, err := io.WriteString(w, "<h1>Mine</h1>")
			return err
		}
	}).signedIn("ben")
	for _, path := range everyPage {
		page := c.Get(path, navigate).WantHeader("Content-Security-Policy", "frame-ancestors 'none'")
		if page.Want(page.Status, "<header>Acme</header>", "<h1>", "<footer>"); strings.Contains(page.Body, "<html") || strings.Contains(page.Body, "<title></title>") {
			t.Errorf("%s: %s", path, page.Body)
		}
	}
}

func TestAnAppShowsABuiltInFormAgain(t *testing.T) {
	a := configure(t)
	captcha := func(form auth.Form, next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodGet {
				a.ShowForm(w, r, form, nil)
			} else if r.PostFormValue("captcha") == "" {
				a.ShowForm(w, r, form, auth.Refusal{Code: "captcha", Message: "Solve the puzzle.", Field: "password"})
			} else {
				next.ServeHTTP(w, r)
			}
		})
	}
	r := a.routes()
	r.Handle("/enter", captcha(auth.FormLogin, a.LoginHandler()))
	r.Handle("/sudo", captcha(auth.FormConfirmPassword, a.ConfirmPasswordHandler()))
	r.Handle("/typo", captcha("signup", nil))
	c := a.serve(r).Client()
	c.Get("/enter?next=/cart").Want(200, `action="/enter"`, `value="/cart"`)
	form := fields{"username": "ana", "password": password, "next": "/cart"}
	if page := c.Form("/enter", form).Want(400, "Solve the puzzle.", `value="ana"`, `value="/cart"`, "aria-invalid=\"true"); strings.Contains(page.Body, password) {
		t.Error("the password was put back")
	}
	c.JSON("/enter", form).Want(400, `"error":"captcha"`)
	c.Get("/sudo?next=/cart", navigate).WantRedirect("/login?next=%2Fcart")
	form["captcha"] = "solved"
	c.Form("/enter", form).WantRedirect("/cart")
	c.Get("/sudo").Want(200, "Confirm your password", `value="ana"`)
	c.Get("/typo").Want(500, "no form")

	if got := auth.LocalURL("/café") + auth.LocalURL("//evil.test"); got != "/caf%C3%A9" {
		t.Errorf("LocalURL gave %q", got)
	}
}
