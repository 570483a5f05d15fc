package auth_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-chi/chi/v5/middleware"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/store/storetest"
)

// fail makes different wrong guesses, as one that is repeated counts once.
func fail(c *client, name string, times int) {
	for range times {
		login(c, name, rand.Text()).Want(401)
	}
}

func TestThrottleAccountAndAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		c := a.Client()
		fail(c, "ana", 9)
		login(c, "ana", password).Want(200) // clears the counter
		fail(c, "ana", 10)
		time.Sleep(5 * time.Minute)
		wrong := login(c, "ana", "wrong").Want(429, "10 min").WantHeader("Retry-After", "600")
		if right := login(c, "ana", password).Want(429); right.Body != wrong.Body {
			t.Errorf("the right password shows while throttled: %s", right.Body)
		}
		a.wantHashes(20)
		login(c, "ben", password).Want(200)
		login(a.ClientAt("192.0.2.1"), "ana", password).Want(200)
		time.Sleep(10 * time.Minute)
		login(c, "ana", password).Want(200)
	})
}

func TestEveryPathSharesOneThrottle(t *testing.T) {
	a := newApp(t, withBasic)
	c := a.signedIn("ana")
	paths := []func(string) testserver.Response{
		func(p string) testserver.Response { return login(a.Client(), "ana", p) },
		func(p string) testserver.Response {
			return a.Client().Form("/login", fields{"username": "ana", "password": p})
		},
		func(p string) testserver.Response {
			return a.Client().JSON("/token", fields{"username": "ana", "password": p})
		},
		func(p string) testserver.Response { return a.Client().Get("/me", testserver.Basic("ana", p)) },
		func(p string) testserver.Response { return change(c, p, newPassword) },
		func(p string) testserver.Response { return c.JSON("/confirm-password", fields{"password": p}) },
	}
	for i := range 10 {
		if status := paths[i%len(paths)](rand.Text()).Status; status != 401 && status != 403 {
			t.Errorf("guess %d: status %d", i, status)
		}
	}
	for _, try := range paths {
		if try(password).Want(429).Header.Get("Retry-After") == "" {
			t.Error("no Retry-After")
		}
	}
	c.Get("/me").Want(200)
}

func TestAliasesShareACounter(t *testing.T) {
	a := newApp(t, new(table).option)
	for _, names := range [][]string{{"Ana", "ana ", "ana@example.com", "ana"}, {"nobody", " NOBODY", "nóbody"}} {
		c := a.Client()
		for i := range 10 {
			fail(c, names[i%len(names)], 1)
		}
		for _, name := range names {
			login(c, name, "wrong").Want(429)
		}
	}
}

func TestAStrangerCannotLockTheOwnerOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		home := a.ClientAt("198.51.100.1")
		login(home, "ana", password).Want(200)
		for i := range 10 {
			stranger := a.ClientAt(fmt.Sprint("192.0.2.", i))
			fail(stranger, "ana", 10)
			login(stranger, "ana", "wrong").Want(429) // which is not counted
		}
		login(a.ClientAt("192.0.2.200"), "ana", password).Want(429).WantHeader("Retry-After", "3600")
		login(home, "ana", password).Want(200)
		time.Sleep(time.Hour)
		login(a.ClientAt("192.0.2.200"), "ana", password).Want(200)
	})
}

func TestSprayingIsLimitedByAddress(t *testing.T) {
	a := newApp(t)
	for i := range 100 {
		c := a.ClientAt(fmt.Sprintf("2001:db8::%x", i+1))
		login(c, "ana", password).Want(200) // an account of one's own resets nothing
		fail(c, fmt.Sprint("user", i), 1)
	}
	login(a.ClientAt("2001:db8::ffff"), "ben", password).Want(429)
	login(a.ClientAt("2001:db8:0:1::1"), "ben", password).Want(200)
}

func TestParallelGuessesGetNoMoreTries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, func(_ *app, c *auth.Config) { c.Hashing.MaxCores = 100 })
		a.encoder.during(func(string) { time.Sleep(100 * time.Millisecond) })
		got := parallel(100, func(i int) testserver.Response { return login(a.Client(), "ana", fmt.Sprint(i)) })
		if got[401] != 10 || got[429] != 90 {
			t.Errorf("statuses %v", got)
		}
		a.wantHashes(10)
	})
}

func TestParallelCorrectSignInsAreNotThrottled(t *testing.T) {
	a := newApp(t, func(_ *app, c *auth.Config) { c.Hashing.MaxCores = 64 })
	a.encoder.during(func(string) { runtime.Gosched() })
	if got := parallel(150, func(int) testserver.Response { return login(a.Client(), "ana", password) }); got[200] != 150 {
		t.Errorf("statuses %v", got)
	}
}

func TestThrottleCanBeSetOrDisabled(t *testing.T) {
	c := newApp(t, func(_ *app, c *auth.Config) { c.Throttle.AccountAndAddress.Failures = 2 }).Client()
	fail(c, "ana", 2)
	login(c, "ana", password).Want(429)
	fail(newApp(t, func(_ *app, c *auth.Config) { c.Throttle.InsecureDisable = true }).Client(), "ana", 120)
}

func TestForwardedAddresses(t *testing.T) {
	guess := func(c *client, i int) testserver.Response {
		return login(c, "ana", rand.Text(), header{"X-Forwarded-For", fmt.Sprint("203.0.113.", i)})
	}
	for name, c := range map[string]struct {
		wrap           func(http.Handler) http.Handler
		peer           string
		last, warnings int
	}{
		"no proxy configured": {func(h http.Handler) http.Handler { return h }, "10.0.0.1", 429, 1},
		"trusted proxy":       {middleware.ClientIPFromXFF("10.0.0.0/8"), "10.0.0.1", 401, 0},
		"untrusted peer":      {middleware.ClientIPFromXFF("10.0.0.0/8"), "192.0.2.1", 429, 0},
	} {
		a := configure(t)
		peer := a.serve(c.wrap(a.routes())).ClientAt(c.peer) // over pipes: nothing is sent to it
		for i := range 10 {
			guess(peer, i).Want(401)
		}
		guess(peer, 10).Want(c.last)
		if n := strings.Count(a.logged(), "ClientIPFrom"); n != c.warnings {
			t.Errorf("%s: %d warnings", name, n)
		}
	}
}

func TestMemoryCountersConform(t *testing.T) {
	storetest.Run(t, storetest.Stores{Counters: auth.NewMemoryCounters()})
}

func TestALookAlikeAccountClearsNothing(t *testing.T) {
	a := newApp(t)
	a.put("ána", a.hash(password))
	c := a.Client()
	for range 9 {
		fail(c, "ana", 1)
		login(c, "ána", password).Want(200)
	}
	fail(c, "ana", 1)
	login(c, "ana", password).Want(429)
}
