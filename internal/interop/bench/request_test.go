package bench

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/alexedwards/scs/v2"
	"github.com/go-chi/chi/v5"
	"github.com/gorilla/securecookie"
	"github.com/gorilla/sessions"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/passwordenc"
)

const (
	password = "correct horse battery"
	browser  = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
)

var roles = []string{"USER", "ADMIN"}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// A subject is a router whose GET /me answers 204 to a request with its header.
type subject struct {
	handler http.Handler
	header  testserver.Header
}

func answer(w http.ResponseWriter, name string, roles []string) {
	if name == "ana" && slices.Contains(roles, "ADMIN") {
		w.WriteHeader(http.StatusNoContent)
	}
}

// sink is a ResponseWriter that costs next to nothing.
type sink struct {
	header http.Header
	status int
}

func (s *sink) Header() http.Header       { return s.header }
func (s *sink) WriteHeader(status int)    { s.status = status }
func (*sink) Write(b []byte) (int, error) { return len(b), nil }

// requester returns a function that makes one signed-in request.
func (s subject) requester(tb testing.TB) func() {
	w, r := &sink{header: http.Header{}}, httptest.NewRequest("GET", "/me", nil)
	r.Header.Set(s.header[0], s.header[1])
	return func() {
		clear(w.header)
		w.status = 0
		if s.handler.ServeHTTP(w, r); w.status != http.StatusNoContent {
			tb.Errorf("status %d", w.status)
		}
	}
}

func (s subject) serial(b *testing.B) {
	b.ReportAllocs()
	for request := s.requester(b); b.Loop(); {
		request()
	}
}

func (s subject) parallel(b *testing.B) {
	b.ReportAllocs()
	b.RunParallel(func(pb *testing.PB) {
		for request := s.requester(b); pb.Next(); {
			request()
		}
	})
}

func signedInBy(tb testing.TB, h http.Handler) subject {
	c := testserver.New(tb, h).Client()
	c.JSON("/login", testserver.Fields{"username": "ana", "password": password}, testserver.Header{"User-Agent", browser}).Want(200)
	return subject{h, testserver.Header{"Cookie", c.Cookie()}}
}

func memoryUsers(tb testing.TB) *auth.MemoryUsers {
	users := new(auth.MemoryUsers)
	must(tb, users.Add("ana", password, roles...))
	return users
}

func latchkeyRouter(tb testing.TB, c auth.Config) http.Handler {
	c.Logger = slog.New(slog.DiscardHandler)
	a, err := auth.New(c)
	must(tb, err)
	tb.Cleanup(func() { a.Close() })
	r := chi.NewRouter()
	r.Use(a.Middleware)
	a.Mount(r)
	r.With(a.Require).Get("/me", func(w http.ResponseWriter, r *http.Request) {
		user, _ := auth.UserFrom(r.Context())
		answer(w, user.Username, user.Roles)
	})
	return r
}

// putValues and hasValues are an app's use of its session.
func putValues(ctx context.Context, sm *scs.SessionManager) {
	sm.Put(ctx, "theme", "dark")
	sm.Put(ctx, "items", 3)
	sm.Put(ctx, "seen", []string{"tea", "milk"})
}

func hasValues(ctx context.Context, sm *scs.SessionManager) bool {
	return sm.GetString(ctx, "theme") == "dark" && sm.GetInt(ctx, "items") == 3 && sm.Get(ctx, "seen") != nil
}

// withValues has three values of the app's in the session, and reads them on each request.
func withValues(tb testing.TB) subject {
	a, err := auth.New(auth.Config{Users: memoryUsers(tb), Logger: slog.New(slog.DiscardHandler)})
	must(tb, err)
	tb.Cleanup(func() { a.Close() })
	r := chi.NewRouter()
	r.Use(a.Middleware)
	r.Post("/login", func(w http.ResponseWriter, r *http.Request) {
		putValues(r.Context(), a.SCS())
		a.LoginHandler().ServeHTTP(w, r)
	})
	r.With(a.Require).Get("/me", func(w http.ResponseWriter, r *http.Request) {
		if user, _ := auth.UserFrom(r.Context()); hasValues(r.Context(), a.SCS()) {
			answer(w, user.Username, user.Roles)
		}
	})
	return signedInBy(tb, r)
}

func scsWithValues(tb testing.TB) subject {
	sm, r := scs.New(), chi.NewRouter()
	sm.IdleTimeout = 30 * time.Minute
	r.Use(sm.LoadAndSave)
	r.Post("/login", func(_ http.ResponseWriter, r *http.Request) {
		sm.Put(r.Context(), "user", "ana")
		sm.Put(r.Context(), "roles", roles)
		putValues(r.Context(), sm)
	})
	r.Get("/me", func(w http.ResponseWriter, r *http.Request) {
		if held, _ := sm.Get(r.Context(), "roles").([]string); hasValues(r.Context(), sm) {
			answer(w, sm.GetString(r.Context(), "user"), held)
		}
	})
	return signedInBy(tb, r)
}

func byBearer(tb testing.TB, h http.Handler) subject {
	token := testserver.New(tb, h).Client().JSON("/token", testserver.Fields{"username": "ana", "password": password}).Field("access_token")
	return subject{h, testserver.Bearer(token)}
}

// stockSCS keeps the user and roles in the session. lookup, if set, is run on each request.
func stockSCS(tb testing.TB, store scs.Store, idle time.Duration, lookup func(context.Context) error) subject {
	sm := scs.New()
	if sm.IdleTimeout = idle; store != nil {
		sm.Store = store
	}
	r := chi.NewRouter()
	r.Use(sm.LoadAndSave)
	r.Post("/login", func(_ http.ResponseWriter, r *http.Request) {
		sm.Put(r.Context(), "user", "ana")
		sm.Put(r.Context(), "roles", roles)
	})
	r.Get("/me", func(w http.ResponseWriter, r *http.Request) {
		if held, _ := sm.Get(r.Context(), "roles").([]string); lookup == nil || lookup(r.Context()) == nil {
			answer(w, sm.GetString(r.Context(), "user"), held)
		}
	})
	return signedInBy(tb, r)
}

func gorilla(tb testing.TB) subject {
	store, r := sessions.NewCookieStore(securecookie.GenerateRandomKey(32)), chi.NewRouter()
	r.Post("/login", func(w http.ResponseWriter, r *http.Request) {
		s, _ := store.Get(r, "session")
		s.Values["user"], s.Values["roles"] = "ana", roles
		_ = s.Save(r, w)
	})
	r.Get("/me", func(w http.ResponseWriter, r *http.Request) {
		s, _ := store.Get(r, "session")
		name, _ := s.Values["user"].(string)
		held, _ := s.Values["roles"].([]string)
		answer(w, name, held)
	})
	return signedInBy(tb, r)
}

// bareChi has no session. If hash is set, it verifies Basic credentials against it every time.
func bareChi(hash string) subject {
	r, encoder := chi.NewRouter(), passwordenc.Recommended()
	r.Get("/me", func(w http.ResponseWriter, r *http.Request) {
		if hash != "" {
			if _, typed, _ := r.BasicAuth(); encoder.Verify(typed, hash) != nil {
				return
			}
		}
		answer(w, "ana", roles)
	})
	return subject{r, testserver.Basic("ana", password)}
}

func BenchmarkSignedIn(b *testing.B) {
	ours := latchkeyRouter(b, auth.Config{Users: memoryUsers(b), Basic: true})
	argon2, _ := passwordenc.Recommended().Encode(password)
	bcrypt, _ := passwordenc.Default().Encode(password)
	for _, c := range []struct {
		name string
		subject
	}{
		{"chi", bareChi("")}, {"scs", stockSCS(b, nil, 0, nil)}, {"gorilla", gorilla(b)}, {"scs-idle", stockSCS(b, nil, 30*time.Minute, nil)},
		{"cookie", signedInBy(b, ours)}, {"bearer", byBearer(b, ours)}, {"basic", subject{ours, testserver.Basic("ana", password)}},
		{"values", withValues(b)}, {"scs-idle-values", scsWithValues(b)},
		{"argon2id", bareChi(argon2)}, {"bcrypt", bareChi(bcrypt)},
	} {
		b.Run(c.name+"/serial", c.serial)
		b.Run(c.name+"/parallel", c.parallel)
	}
}

func TestSignedInRequestAllocations(t *testing.T) {
	ours := latchkeyRouter(t, auth.Config{Users: memoryUsers(t), Basic: true})
	for name, s := range map[string]subject{"cookie": signedInBy(t, ours), "bearer": byBearer(t, ours)} {
		if n := testing.AllocsPerRun(200, s.requester(t)); n > 7 {
			t.Errorf("%s: %v allocations, want at most 7", name, n)
		}
	}
}
