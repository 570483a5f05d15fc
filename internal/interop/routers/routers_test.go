package routers

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/gin-gonic/gin"
	"golang.org/x/oauth2"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/session"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newAuth(t *testing.T, c auth.Config) *auth.Auth {
	gin.SetMode(gin.TestMode)
	users := new(auth.MemoryUsers)
	must(t, users.Put(auth.Account{User: auth.User{Username: "ana", Roles: []string{"ADMIN"}}, PasswordHash: "secret"}))
	must(t, users.Put(auth.Account{User: auth.User{Username: "ben"}, PasswordHash: "secret"}))
	if c.Users, c.Encoder = users, (passwordenc.InsecurePlainText{}); c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	a, err := auth.New(c)
	must(t, err)
	t.Cleanup(func() { a.Close() })
	return a
}

func signIn(c *testserver.Client, name string) *testserver.Client {
	c.Form("/login", testserver.Fields{"username": name, "password": "secret", "next": "/account"}).WantRedirect("/account")
	return c
}

func TestRecipes(t *testing.T) {
	for name, routes := range map[string]func(*auth.Auth) http.Handler{"ServeMux": onServeMux, "Gin": onGin, "Echo 5": onEcho, "Echo 4": onEcho4} {
		t.Run(name, func(t *testing.T) {
			memory := new(session.MemoryStore)
			defer memory.Close()
			store := &testserver.SpyStore{Store: memory}
			server := testserver.New(t, routes(newAuth(t, auth.Config{Session: session.Config{Store: store}})))
			c := server.Client()
			c.Get("/account", testserver.Navigate).WantRedirect("/login?next=%2Faccount")
			c.Get("/login").Want(200, "<form")
			c.Get("/.well-known/change-password").Want(302)
			c.Form("/cart", nil).Want(200, "added")
			signIn(c, "ana").Get("/account").Want(200, "ana has tea").WantHeader("Cache-Control", "no-store")
			c.Get("/admin").Want(200)
			c.Form("/cart", nil, testserver.Header{"Sec-Fetch-Site", "cross-site"}).Want(403)

			ben := signIn(server.Client(), "ben")
			store.FailWrites.Store(true)
			unsaved := ben.Form("/cart", nil).Want(503)
			store.FailWrites.Store(false)
			c.JSON("/logout", nil).Want(204)
			for _, refused := range []testserver.Response{unsaved, ben.Get("/admin").Want(403), c.Get("/account").Want(401)} {
				if strings.Contains(refused.Body, " has ") || strings.Contains(refused.Body, "added") {
					t.Errorf("a refusal holds the handler's answer: %s", refused.Body)
				}
			}
		})
	}
}

func TestGinWithoutTheAdaptersWriter(t *testing.T) {
	var log bytes.Buffer
	a, g := newAuth(t, auth.Config{Logger: slog.New(slog.NewTextHandler(&log, nil))}), gin.New()
	g.Use(func(c *gin.Context) {
		a.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { c.Request = r; c.Next() })).ServeHTTP(c.Writer, c.Request)
	})
	a.Mount(ginRouter{g})
	g.POST("/cart", func(c *gin.Context) {
		c.String(http.StatusOK, "had [%s]", a.SCS().GetString(c.Request.Context(), "cart"))
		a.SCS().Put(c.Request.Context(), "cart", "tea")
	})
	server := testserver.New(t, g)
	c := server.Client()
	c.JSON("/login", testserver.Fields{"username": "ana", "password": "secret"}).Want(200)
	c.Form("/cart", nil)
	c.Form("/cart", nil).Want(200, "[tea]")
	if server.Client().Form("/cart", nil); strings.Count(log.String(), "docs/routers.md") != 1 {
		t.Errorf("a guest's value was lost, and the log is %s", &log)
	}
}

func TestAWebSocketStopsAtSignOut(t *testing.T) {
	a, cause := newAuth(t, auth.Config{}), make(chan error, 1)
	socket := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, nil)
		if err == nil {
			_, _, _ = conn.Read(r.Context())
			err = context.Cause(r.Context())
		}
		cause <- err
	})
	live, mux, g := a.RequireLive(100*time.Millisecond), http.NewServeMux(), onGin(a).(*gin.Engine)
	mux.Handle("/socket", live(socket))
	a.Mount(mux)
	g.GET("/socket", adapt(live), gin.WrapH(socket))
	for _, h := range []http.Handler{a.Middleware(mux), g} {
		server := testserver.New(t, h)
		c := signIn(server.Client(), "ana")
		conn, _, err := websocket.Dial(t.Context(), server.URL+"/socket", &websocket.DialOptions{HTTPHeader: http.Header{"Cookie": {c.Cookie()}}}) //nolint:bodyclose // the library's to close
		must(t, err)
		c.JSON("/logout", nil).Want(204)
		if _, _, err := conn.Read(t.Context()); err == nil || !errors.Is(<-cause, auth.ErrNotSignedIn) {
			t.Errorf("the socket did not end with the session: %v", err)
		}
		_ = conn.CloseNow()
	}
}

func TestXOAuth2GetsTokens(t *testing.T) {
	server := testserver.New(t, onServeMux(newAuth(t, auth.Config{Basic: true})))
	client := oauth2.Config{ClientID: "my-app", Endpoint: oauth2.Endpoint{TokenURL: server.URL + "/token"}}
	for range 15 {
		token, err := client.PasswordCredentialsToken(t.Context(), "ana", "secret")
		must(t, err)
		server.Client().Get("/account", testserver.Bearer(token.AccessToken)).Want(200, "ana")
	}
	_, err := client.PasswordCredentialsToken(t.Context(), "ana", "wrong")
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); !ok || refusal.ErrorCode != "invalid_credentials" {
		t.Errorf("a wrong password gave %v", err)
	}
}
