package auth_test

import (
	"context"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/passwordenc"
)

// onBothStores runs a test with a store that keeps a stamp, and one that does not.
func onBothStores(t *testing.T, test func(*testing.T, *app), options ...option) {
	t.Run("stamp", func(t *testing.T) { test(t, newApp(t, options...)) })
	t.Run("no stamp", func(t *testing.T) { test(t, newApp(t, append(options, new(table).option)...)) })
}

func TestTheAccountIsTheTruth(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*app)
		want   int
	}{
		"disabled":     {func(a *app) { a.setDisabled("ana", true) }, 401},
		"deleted":      {func(a *app) { a.users.Delete("ana") }, 401},
		"role removed": {func(a *app) { a.put("ana", a.account("ana").PasswordHash) }, 403},
		"hash edited":  {func(a *app) { a.put("ana", a.hash(newPassword), "ADMIN") }, 401},
		"password set": {func(a *app) { a.must(a.SetPassword(context.Background(), "id-ana", newPassword)) }, 401},
	} {
		t.Run(name, func(t *testing.T) {
			onBothStores(t, func(_ *testing.T, a *app) {
				cookie, token, basic := a.signedIn("ana"), a.bearer("ana"), testserver.Basic("ana", password)
				check := func(want int) {
					cookie.Get("/admin").Want(want)
					a.Client().Get("/admin", token).Want(want)
					a.Client().Get("/admin", basic).Want(want)
				}
				check(200)
				c.change(a)
				check(c.want)
			}, withBasic)
		})
	}
}

func TestEnablingDoesNotBringSessionsBack(t *testing.T) {
	a := newApp(t)
	c := a.signedIn("ana")
	a.setDisabled("ana", true)
	a.setDisabled("ana", false)
	c.Get("/me").Want(401)
}

func TestRecheckInterval(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		users := new(table)
		a := newApp(t, users.option, func(_ *app, c *auth.Config) { c.RecheckInterval = time.Minute })
		c := a.signedIn("ana")
		users.lookups.Store(0)
		for range 50 {
			c.Get("/me").Want(200)
		}
		if n := users.lookups.Load(); n != 1 {
			t.Errorf("%d lookups, want 1", n)
		}

		// A stale cache must not turn away a session that is newer than it.
		a.put("ana", a.hash(newPassword))
		login(c, "ana", newPassword).Want(200)
		c.Get("/me").Want(200)

		a.setDisabled("ana", true)
		c.Get("/me").Want(200)
		time.Sleep(time.Minute)
		c.Get("/me").Want(401)
	})
}

func TestUserStoreFailureSignsNobodyOut(t *testing.T) {
	users := new(table)
	a := newApp(t, users.option)
	c := a.signedIn("ana")
	users.down.Store(true)
	c.Get("/me").Want(503, "unavailable").WantHeader("Set-Cookie", "").WantHeader("Retry-After", "5")
	c.Get("/public", navigate).Want(503, "<h1>")
	login(a.Client(), "ana", password).Want(503).WantHeader("Set-Cookie", "")
	users.down.Store(false)
	c.Get("/me").Want(200)
}

func TestSessionStoreFailureGivesOne503(t *testing.T) {
	a := newApp(t)
	c := a.signedIn("ana")
	a.store.FailWrites.Store(true)
	for _, resp := range []testserver.Response{
		login(a.Client(), "ana", password), c.JSON("/logout", nil), c.Get("/put/x"),
		a.Client().JSON("/token", fields{"username": "ana", "password": password}),
	} {
		if resp.Want(503).WantHeader("Set-Cookie", "").Field("error") != "unavailable" {
			t.Errorf("body %s", resp.Body)
		}
	}
	a.store.FailWrites.Store(false)
	c.Get("/me").Want(200)
}

func TestRehashAtSignIn(t *testing.T) {
	bcrypt := func(cost int, password string) string {
		hash, _ := passwordenc.Bcrypt{Cost: cost}.Encode(password)
		return "{test}" + hash
	}
	full := strings.Repeat("x", 72)
	for name, c := range map[string]struct {
		stored, typed string
		off, want     bool
	}{
		"lower cost":           {bcrypt(4, password), password, false, true},
		"higher cost":          {bcrypt(6, password), password, false, false},
		"other id":             {"{noop}" + password, password, false, true},
		"switched off":         {bcrypt(4, password), password, true, false},
		"unchecked tail":       {bcrypt(4, full), full + "typo", false, false},
		"exactly 72 bytes":     {bcrypt(4, full), full, false, false},
		"too long for the new": {"{noop}" + full + "x", full + "x", false, false},
	} {
		t.Run(name, func(t *testing.T) {
			onBothStores(t, func(t *testing.T, a *app) {
				a.put("ana", c.stored)
				browser := a.Client()
				login(browser, "ana", c.typed).Want(200)
				browser.Get("/me").Want(200)
				if now := a.account("ana").PasswordHash; (now != c.stored) != c.want || (c.want && !strings.HasPrefix(now, "{test}$2a$05$")) {
					t.Errorf("the hash is now %s", now)
				}
				login(browser, "ana", c.typed).Want(200)
			}, func(a *app, config *auth.Config) {
				a.encoder, config.DisableRehash = newSpyEncoder(passwordenc.Bcrypt{Cost: 5}), c.off
			})
		})
	}
}

func TestRehashKeepsOtherSessionsWhereThereIsAStamp(t *testing.T) {
	a := newApp(t)
	c := a.signedIn("ana")
	a.must(a.users.UpdatePassword(t.Context(), auth.PasswordUpdate{UserID: "id-ana", OldHash: a.account("ana").PasswordHash, NewHash: "{noop}" + password, Rehash: true}))
	a.signedIn("ana")
	c.Get("/me").Want(200)
	if a.encoder.encodes.Load() != 1 {
		t.Error("no rehash took place")
	}
}

func TestFailedRehashStillSignsIn(t *testing.T) {
	a := newApp(t, (&table{onUpdate: func() error { return testserver.ErrInjected }}).option)
	a.put("ana", "{noop}"+password)
	a.signedIn("ana").Get("/me").Want(200)
	if e := a.emitted()[0]; e.Kind != auth.EventRehash || e.Err == nil {
		t.Errorf("event %+v", e)
	}
}

func TestSignInRacingAPasswordChange(t *testing.T) {
	for name, old := range map[string]func(*app) string{
		"rehashing": func(*app) string { return "{noop}" + password },
		"current":   func(a *app) string { return a.hash(password) },
	} {
		t.Run(name, func(t *testing.T) {
			onBothStores(t, func(t *testing.T, a *app) {
				a.put("ana", old(a))
				changed := a.hash(newPassword)
				var once sync.Once
				a.encoder.during(func(string) { once.Do(func() { a.put("ana", changed) }) })
				c := a.signedIn("ana")
				if a.account("ana").PasswordHash != changed {
					t.Error("the rehash destroyed the new password")
				}
				c.Get("/me").Want(401)
			})
		})
	}
}

func TestSimultaneousFirstSignInsBothLast(t *testing.T) {
	onBothStores(t, func(_ *testing.T, a *app) {
		a.put("ana", "{noop}"+password)
		var both sync.WaitGroup
		both.Add(2)
		a.encoder.during(func(stored string) {
			if strings.HasPrefix(stored, "{noop}") {
				both.Done()
				both.Wait()
			}
		})
		clients := []*client{a.Client(), a.ClientAt("192.0.2.1")}
		parallel(2, func(i int) testserver.Response { return login(clients[i], "ana", password).Want(200) })
		for _, c := range clients {
			c.Get("/me").Want(200)
		}
	}, func(_ *app, c *auth.Config) { c.Hashing.MaxCores = 2 })
}
