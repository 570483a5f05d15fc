package auth_test

import (
	"context"
	"fmt"
	"html/template"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/latchkey-go/latchkey/auth"
)

func demoAuth(c auth.Config) *auth.Auth {
	users := new(auth.MemoryUsers)
	if err := users.Add("ana", "a long walk", "ADMIN"); err != nil {
		log.Fatal(err)
	}
	c.Users, c.Logger = users, slog.New(slog.DiscardHandler)
	a, err := auth.New(c)
	if err != nil {
		log.Fatal(err)
	}
	return a
}

func postForm(h http.Handler, path, form string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest("POST", path, strings.NewReader(form))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	h.ServeHTTP(w, r)
	return w
}

func Example() {
	a := demoAuth(auth.Config{})
	defer a.Close()

	r := chi.NewRouter()
	r.Use(a.Middleware)
	a.Mount(r)
	r.With(a.RequireRole("ADMIN")).Get("/admin", func(_ http.ResponseWriter, r *http.Request) {
		user, _ := auth.UserFrom(r.Context())
		fmt.Println("Hello,", user.Username)
	})

	signedIn := postForm(r, "/login", "username=ana&password=a+long+walk")
	request := httptest.NewRequest("GET", "/admin", nil)
	request.Header.Set("Cookie", signedIn.Header().Get("Set-Cookie"))
	r.ServeHTTP(httptest.NewRecorder(), request)
	// Output: Hello, ana
}

// A login handler of your own, with a step between the password and the session.
func ExampleAuth_Authenticate() {
	a := demoAuth(auth.Config{})
	defer a.Close()

	login := a.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Body = http.MaxBytesReader(w, r.Body, 4096)
		id, err := a.Authenticate(r, r.PostFormValue("name"), r.PostFormValue("secret"))
		if err == nil && r.PostFormValue("terms") != "accepted" {
			err = auth.Refusal{Code: "terms", Message: "Accept the terms to continue."}
		}
		if err == nil {
			err = a.SignIn(r, id, auth.SignInOptions{})
		}
		if err != nil {
			a.Error(w, r, err)
		}
	}))

	fmt.Println(postForm(login, "/", "name=ana&secret=a+guess").Code)
	fmt.Println(postForm(login, "/", "name=ana&secret=a+long+walk").Code)
	fmt.Println(postForm(login, "/", "name=ana&secret=a+long+walk&terms=accepted").Code)
	// Output:
	// 401
	// 400
	// 200
}

func ExampleWithUser() {
	a := demoAuth(auth.Config{})
	defer a.Close()
	admin := a.RequireRole("ADMIN")(http.NotFoundHandler())

	ctx := auth.WithUser(context.Background(), auth.User{ID: "2", Username: "ben"})
	w := httptest.NewRecorder()
	admin.ServeHTTP(w, httptest.NewRequestWithContext(ctx, "GET", "/admin", nil))
	fmt.Println(w.Code)
	// Output: 403
}

func ExamplePages() {
	page := template.Must(template.New("").Parse(`<h1>{{.Text "login_title"}}</h1> <p>{{.Error}}</p>`))
	spanish := map[string]string{"login_title": "Entrar", "invalid_credentials": "Datos incorrectos."}
	a := demoAuth(auth.Config{
		Pages:     auth.Pages{Login: func(w io.Writer, _ *http.Request, p auth.Page) error { return page.Execute(w, p) }},
		Translate: func(_ *http.Request, key string) string { return spanish[key] },
	})
	defer a.Close()

	fmt.Println(postForm(a.LoginHandler(), "/login", "username=ana&password=a+guess").Body)
	// Output: <h1>Entrar</h1> <p>Datos incorrectos.</p>
}

func ExampleEvent() {
	a := demoAuth(auth.Config{OnEvent: func(_ context.Context, e auth.Event) {
		fmt.Println(e.Kind, e.Reason, e.User.Username, e.Address)
	}})
	defer a.Close()

	postForm(a.LoginHandler(), "/login", "username=ana&password=a+guess")
	// Output: failure wrong_password ana 192.0.2.1
}
