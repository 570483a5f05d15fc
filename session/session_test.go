package session_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/alexedwards/scs/v2"
	"github.com/alexedwards/scs/v2/memstore"
	"go.uber.org/goleak"

	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/session"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/alexedwards/scs/v2/memstore.(*MemStore).startCleanup"))
}

// An app signs in whoever /in names, and shows the user and the value "v" at /.
type app struct {
	*testserver.Server
	m     *session.Manager
	sm    *scs.SessionManager
	store *testserver.SpyStore
	mux   *http.ServeMux
}

func newApp(t *testing.T, c session.Config) *app {
	t.Helper()
	memory := new(session.MemoryStore)
	t.Cleanup(func() { memory.Close() })
	a := &app{store: &testserver.SpyStore{Store: memory}, mux: http.NewServeMux()}
	c.Store, c.Logger = a.store, slog.New(slog.DiscardHandler)
	var err error
	if a.m, err = session.New(c); err != nil {
		t.Fatal(err)
	}
	a.sm = a.m.SCS()
	a.mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "user=%s;v=%s;", session.From(r.Context()).Record().UserID, a.sm.GetString(r.Context(), "v"))
	})
	a.mux.HandleFunc("/in/{user}", func(w http.ResponseWriter, r *http.Request) {
		if _, err := session.From(r.Context()).Start(session.Login{UserID: r.PathValue("user"), Remember: r.URL.RawQuery != ""}); err != nil {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	a.mux.HandleFunc("/out", func(w http.ResponseWriter, r *http.Request) {
		if session.From(r.Context()).End() != nil {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	a.mux.HandleFunc("/put/{v}", func(w http.ResponseWriter, r *http.Request) {
		a.sm.Put(r.Context(), "v", r.PathValue("v"))
		fmt.Fprint(w, "saved")
	})
	a.Server = testserver.OverPipes(t, a.m.Middleware(a.mux))
	return a
}

func (a *app) on(path string, do func(context.Context)) {
	a.mux.HandleFunc(path, func(_ http.ResponseWriter, r *http.Request) { do(r.Context()) })
}

func (a *app) signedIn(user string) *testserver.Client {
	c := a.Client()
	c.Get("/in/" + user).Want(200)
	return c
}

func tokenOf(c *testserver.Client) string {
	_, token, _ := strings.Cut(c.Cookie(), "=")
	return token
}

func idOf(c *testserver.Client) session.ID {
	sum := sha256.Sum256([]byte(tokenOf(c)[:24]))
	return session.ID(sum[:])
}

func TestCookie(t *testing.T) {
	for _, c := range []struct {
		config            session.Config
		path, name, attrs string
	}{
		{session.Config{}, "/in/ana", "__Host-session", "Path=/; HttpOnly; Secure; SameSite=Lax"},
		{session.Config{}, "/in/ana?remember", "__Host-session", "Path=/; HttpOnly; Secure; SameSite=Lax"},
		{session.Config{InsecureCookie: true}, "/in/ana", "session", "Path=/; HttpOnly; SameSite=Lax"},
	} {
		got := newApp(t, c.config).Client().Get(c.path).WantHeader("Vary", "Cookie").Header.Get("Set-Cookie")
		if pair, attrs, _ := strings.Cut(got, "; "); len(pair) != len(c.name)+1+64 || !strings.HasPrefix(pair, c.name+"=") || attrs != c.attrs {
			t.Errorf("Set-Cookie: %s", got)
		}
	}
}

func TestBadConfigNamesTheSetting(t *testing.T) {
	for name, c := range map[string]session.Config{
		"IdleTimeout":      {IdleTimeout: -1},
		"Lifetime":         {Lifetime: 3600},
		"RememberLifetime": {RememberLifetime: 500 * 24 * time.Hour},
		"CookieName":       {CookieName: "a b"},
	} {
		if _, err := session.New(c); err == nil || !strings.Contains(err.Error(), "Config."+name) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAnonymousRequestsStoreNothing(t *testing.T) {
	a := newApp(t, session.Config{})
	for _, cookie := range []string{"", "../../x", strings.Repeat("A", 4096), strings.Repeat("A", 64)} {
		c := a.Client().SetCookie("__Host-session=" + cookie)
		c.Get("/").Want(200, "user=;").WantHeader("Set-Cookie", "")
	}
	if a.store.Writes() != 0 || a.store.Finds.Load() != 1 {
		t.Errorf("%d writes and %d reads; want none, and one for the well-formed token", a.store.Writes(), a.store.Finds.Load())
	}
}

func TestATokenIsNeverAdopted(t *testing.T) {
	a := newApp(t, session.Config{})
	planted := "__Host-session=" + strings.Repeat("A", 64)
	c := a.Client().SetCookie(planted)
	c.Get("/put/x")
	anonymous := c.Cookie()
	c.Get("/in/ana")
	if anonymous == planted || c.Cookie() == anonymous {
		t.Error("a token was kept")
	}
	a.Client().SetCookie(anonymous).Get("/").Want(200, "user=;v=;")
}

func TestValuesCarryOverOnlyToTheirOwner(t *testing.T) {
	c := newApp(t, session.Config{}).Client()
	for _, step := range [][2]string{
		{"/put/cart", "user=;v=cart;"}, {"/in/ana", "user=ana;v=cart;"}, {"/in/ana", "user=ana;v=cart;"},
		{"/in/ben", "user=ben;v=;"}, {"/put/x", "user=ben;v=x;"}, {"/out", "user=;v=;"},
	} {
		c.Get(step[0]).Want(200)
		c.Get("/").Want(200, step[1])
	}
}

func TestCorruptSessionIsAnonymous(t *testing.T) {
	a := newApp(t, session.Config{})
	c := a.signedIn("ana")
	hash := sha256.Sum256([]byte(tokenOf(c)))
	if err := a.store.Update(t.Context(), idOf(c), hash, hash, []byte("\x01junk")); err != nil {
		t.Fatal(err)
	}
	c.Get("/").Want(200, "user=;")
	c.Get("/in/ana").Want(200)
	c.Get("/").Want(200, "user=ana;")
}

func TestEndedSessionStaysEnded(t *testing.T) {
	for name, late := range map[string]func(*app, context.Context){
		"put":    func(a *app, ctx context.Context) { a.sm.Put(ctx, "v", "late") },
		"renew":  func(a *app, ctx context.Context) { _ = a.sm.RenewToken(ctx) },
		"commit": func(a *app, ctx context.Context) { a.sm.Put(ctx, "v", "late"); _, _, _ = a.sm.Commit(ctx) },
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t, session.Config{})
			held, release, answer := make(chan bool), make(chan bool), make(chan testserver.Response)
			a.on("/slow", func(ctx context.Context) { held <- true; <-release; late(a, ctx) })
			c := a.signedIn("ana")
			slow := a.Client().SetCookie(c.Cookie())
			go func() { answer <- slow.Get("/slow") }()
			<-held
			c.Get("/out").Want(200)
			close(release)
			(<-answer).Want(200).WantHeader("Set-Cookie", "")
			slow.Get("/").Want(200, "user=;v=;")
			if left, _ := a.m.List(t.Context(), "ana"); len(left) != 0 {
				t.Errorf("%d sessions came back", len(left))
			}
		})
	}
}

func TestRevocationWorksWithHashedTokens(t *testing.T) {
	a := newApp(t, session.Config{})
	first, second, ben := a.signedIn("ana"), a.signedIn("ana"), a.signedIn("ben")
	r, err := a.store.Find(t.Context(), idOf(first))
	stored, _ := r.MarshalBinary()
	if err != nil || strings.Contains(string(stored), tokenOf(first)[:16]) || r.TokenHash != sha256.Sum256([]byte(tokenOf(first))) {
		t.Fatalf("want a record under the token's hash, without the token: %v", err)
	}
	if err := a.m.EndUser(t.Context(), "ana", idOf(second)); err != nil {
		t.Fatal(err)
	}
	first.Get("/").Want(200, "user=;")
	second.Get("/").Want(200, "user=ana;")
	ben.Get("/").Want(200, "user=ben;")
	if err := a.m.EndAll(t.Context()); err != nil {
		t.Fatal(err)
	}
	ben.Get("/").Want(200, "user=;")
}

func TestStoreFailureGivesOne503AndSignsNobodyOut(t *testing.T) {
	a := newApp(t, session.Config{})
	a.mux.HandleFunc("/redirect", func(w http.ResponseWriter, r *http.Request) {
		a.sm.Put(r.Context(), "v", "x")
		_ = a.sm.RenewToken(r.Context())
		http.Redirect(w, r, "/thanks", http.StatusSeeOther)
	})
	c := a.signedIn("ana")
	a.store.FailWrites.Store(true)
	for _, path := range []string{"/put/x", "/redirect"} {
		resp := c.Get(path).Want(503).WantHeader("Location", "").WantHeader("Set-Cookie", "")
		if resp.Body != "The service is unavailable. Try again in a moment.\n" {
			t.Errorf("%s: body %q", path, resp.Body)
		}
	}
	c.Get("/out").Want(503).WantHeader("Set-Cookie", "")
	c.Get("/in/ben").Want(503).WantHeader("Set-Cookie", "")
	a.store.FailReads.Store(true)
	c.Get("/").Want(503).WantHeader("Set-Cookie", "")
	a.store.FailReads.Store(false)
	a.store.FailWrites.Store(false)
	c.Get("/").Want(200, "user=ana;v=;")
}

func TestIdleAndAbsoluteExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, session.Config{RememberMe: true})
		idle, busy, remembered := a.signedIn("ana"), a.signedIn("ana"), a.Client()
		if got := remembered.Get("/in/ana?remember").Header.Get("Set-Cookie"); !strings.Contains(got, "Max-Age=2592001") {
			t.Errorf("Set-Cookie: %s", got)
		}
		for i := range 24 { // 11 hours 36 minutes
			time.Sleep(29 * time.Minute)
			busy.Get("/").Want(200, "user=ana;")
			if i == 1 {
				idle.Get("/").Want(200, "user=;")
			}
		}
		time.Sleep(24 * time.Minute)
		busy.Get("/").Want(200, "user=;")
		time.Sleep(29 * 24 * time.Hour)
		remembered.Get("/").Want(200, "user=ana;")
		time.Sleep(12 * time.Hour)
		remembered.Get("/").Want(200, "user=;")
	})
}

func TestIdleTimerIsRenewedNowAndThen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, session.Config{})
		c := a.signedIn("ana")
		c.Get("/put/x")
		for range 600 {
			time.Sleep(time.Second)
			c.Get("/put/x").WantHeader("Set-Cookie", "")
		}
		if touches, updates := a.store.Touches.Load(), a.store.Updates.Load(); touches != 10 || updates != 1 {
			t.Errorf("%d renewals and %d writes of data in ten minutes, want 10 and 1", touches, updates)
		}
	})
}

func TestBearerAndCookieTokensDoNotMix(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, session.Config{})
		token, _, err := a.m.IssueToken(t.Context(), session.Login{UserID: "ana"})
		if err != nil {
			t.Fatal(err)
		}
		ben := a.signedIn("ben")
		ben.Get("/", testserver.Bearer(token)).Want(200, "user=ana;")
		ben.Get("/", testserver.Bearer("a.proxy.jwt")).Want(200, "user=ben;")
		a.Client().Get("/put/x", testserver.Bearer(token)).WantHeader("Set-Cookie", "")
		a.Client().Get("/", testserver.Bearer(token)).Want(200, "user=ana;v=x;")
		a.Client().SetCookie("__Host-session="+token).Get("/").Want(200, "user=;")
		a.Client().Get("/", testserver.Bearer(tokenOf(ben))).Want(200, "user=;")
		time.Sleep(15 * time.Minute)
		a.Client().Get("/", testserver.Bearer(token)).Want(200, "user=;")
	})
}

func TestBesideOtherMiddleware(t *testing.T) {
	a := newApp(t, session.Config{})
	own := scs.New()
	own.Store, own.Cookie.Name = memstore.NewWithCleanupInterval(0), "app"
	a.mux.Handle("/own", own.LoadAndSave(a.m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		own.Put(r.Context(), "v", "theirs")
		fmt.Fprint(w, a.sm.GetString(r.Context(), "v"), " ", own.GetString(r.Context(), "v"))
	}))))
	a.mux.Handle("/second", newApp(t, session.Config{}).m.Middleware(http.NotFoundHandler()))
	c := a.signedIn("ana")
	c.Get("/put/ours")
	before := a.store.Finds.Load()
	if resp := c.Get("/own").Want(200, "ours theirs"); !strings.HasPrefix(resp.Header.Get("Set-Cookie"), "app=") {
		t.Errorf("the app's own cookie is missing: %v", resp.Header)
	}
	if n := a.store.Finds.Load() - before; n != 1 {
		t.Errorf("the middleware, applied twice, read %d times", n)
	}
	c.Get("/second").Want(503)
}
