package e2e

import (
	"bytes"
	"context"
	"fmt"
	"html"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testbrowser"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

const (
	password    = "correct horse battery"
	newPassword = "a staple in the stable"
)

type fields = testserver.Fields

var click = testbrowser.Click

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A site is an app with the user ana. Over HTTPS it answers to any host under .test.
type site struct {
	*auth.Auth
	router chi.Router
	users  *auth.MemoryUsers
	port   string

	addedByProxy string       // a content security policy
	latency      atomic.Int64 // of a round trip
	posts        atomic.Int64
	// addFeatures is called before Mount.
	addFeatures func()
	mu          sync.Mutex
	log         bytes.Buffer
}

func newSite(t *testing.T, configure func(*site, *auth.Config)) *site {
	s := &site{router: chi.NewRouter(), users: new(auth.MemoryUsers)}
	server := httptest.NewUnstartedServer(s)
	server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError) // the browser dislikes the certificate
	s.port = server.Listener.Addr().String()[len("127.0.0.1"):]
	must(t, s.users.Put(auth.Account{User: auth.User{ID: "1", Username: "ana"}, PasswordHash: "{noop}" + password}))
	c := auth.Config{Users: s.users, AppName: "Acme", Logger: slog.New(slog.NewTextHandler(s, nil))}
	if configure != nil {
		configure(s, &c)
	}
	var err error
	s.Auth, err = auth.New(c)
	must(t, err)
	t.Cleanup(func() { s.Close() })

	if s.addFeatures != nil {
		s.addFeatures()
	}
	s.router.Use(s.Middleware)
	s.Mount(s.router)
	s.router.HandleFunc("/", s.show)
	s.router.With(s.Require).HandleFunc("/private", s.show)
	s.router.With(s.RequireRole("ADMIN")).Get("/admin", s.show)
	server.StartTLS()
	t.Cleanup(server.Close)
	return s
}

func (s *site) url(host string) string { return "https://" + host + s.port }

func (s *site) show(w http.ResponseWriter, r *http.Request) {
	user, _ := auth.UserFrom(r.Context())
	w.Header().Set("Content-Type", "text/html")
	fmt.Fprintf(w, `<link rel=icon href="data:,">user=%s; v=%s; <form method=post action=/logout><button id=logout>Sign out</button></form>`,
		html.EscapeString(user.Username), html.EscapeString(s.SCS().GetString(r.Context(), "v")))
}

// ServeHTTP adds the latency. A request that is on its way is served even if the browser has given it up.
func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodPost {
		s.posts.Add(1)
	}
	oneWay := time.Duration(s.latency.Load()) / 2
	if oneWay == 0 && s.addedByProxy == "" {
		s.router.ServeHTTP(w, r)
		return
	}
	_ = r.ParseForm()
	time.Sleep(oneWay)
	answer := httptest.NewRecorder()
	s.router.ServeHTTP(answer, r.WithContext(context.WithoutCancel(r.Context())))
	time.Sleep(oneWay)
	maps.Copy(w.Header(), answer.Header())
	if s.addedByProxy != "" {
		w.Header().Add("Content-Security-Policy", s.addedByProxy)
	}
	w.WriteHeader(answer.Code)
	_, _ = answer.Body.WriteTo(w)
}

// Write receives the log.
func (s *site) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(b)
}

func (s *site) logged(text string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Count(s.log.String(), text)
}

// signedIn returns a browser that is signed in at host.
func (s *site) signedIn(t *testing.T, host string) testbrowser.Browser {
	b := testbrowser.New(t, s.url(host))
	b.Arrive(b.Open("/private"), "/login?next=%2Fprivate", "Sign in")
	b.Fill(fields{"username": "ana", "password": password})
	b.Arrive(click(".primary"), "/private", "user=ana;")
	return b
}
