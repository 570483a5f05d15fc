package auth_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

// knownBrowser signs in and out, and returns the cookie that stays.
func (a *app) knownBrowser(names ...string) string {
	a.t.Helper()
	c := a.ClientAt("198.51.100.1")
	c.KeepAll = true
	for _, name := range names {
		login(c, name, password).Want(200)
		c.JSON("/logout", nil).Want(204)
	}
	return c.Cookie()
}

// lockOut uses up the limits of name everywhere, and all those of the address that it returns a client for.
func (a *app) lockOut(name string) (at func(cookie string) *client) {
	for i := range 10 {
		for range 10 {
			login(a.ClientAt(fmt.Sprint("192.0.2.", i)), name, rand.Text())
			login(a.ClientAt("192.0.2.0"), rand.Text(), "x")
		}
	}
	return func(cookie string) *client { return a.ClientAt("192.0.2.0").SetCookie(cookie) }
}

func inBubble(t *testing.T, test func(*testing.T, *app), options ...option) {
	synctest.Test(t, func(t *testing.T) { test(t, newApp(t, options...)) })
}

func TestTheDeviceCookie(t *testing.T) {
	inBubble(t, func(t *testing.T, a *app) {
		set := login(a.Client(), "ana", password).Header["Set-Cookie"]
		if len(set) != 2 || !strings.HasPrefix(set[0], "__Host-session=") || !strings.HasPrefix(set[1], "__Host-session-device=") ||
			!strings.HasSuffix(set[1], "Max-Age=15552001; HttpOnly; Secure; SameSite=Lax") {
			t.Errorf("Set-Cookie: %q", set)
		}
		c := a.Client().SetCookie(a.knownBrowser("ana"))
		c.Get("/me").Want(401)
		login(c, "ana", "wrong").Want(401)
		a.Client().JSON("/token", anaForm).WantHeader("Set-Cookie", "")
	})
}

// keySpy notes the keys that reach a counter store.
type keySpy struct {
	auth.CounterStore
	keys sync.Map
}

func (s *keySpy) Count(ctx context.Context, ops []auth.CounterOp) ([]auth.Count, error) {
	for _, op := range ops {
		if op.Add > 0 {
			s.keys.Store(op.Key, true)
		}
	}
	return s.CounterStore.Count(ctx, ops)
}

func TestDeviceTokensAreStoredHashedAndBounded(t *testing.T) {
	store := &keySpy{CounterStore: auth.NewMemoryCounters()}
	a := newApp(t, func(_ *app, c *auth.Config) { c.Throttle.Store = store })
	_, token, _ := strings.Cut(a.knownBrowser("ana"), "=")
	for i := range 200 {
		if i%50 == 0 {
			a.put("ana", a.hash(password)) // a new stamp
		}
		a.signedIn("ana")
	}
	stored := 0
	for key := range store.keys.Range {
		if stored++; strings.Contains(key.(string), token[:10]) {
			t.Errorf("the key %s holds the token", key)
		}
	}
	if stored > 70 {
		t.Errorf("%d keys were stored", stored)
	}
}

func TestAKnownBrowserIsFreeOfTheOtherLimits(t *testing.T) {
	inBubble(t, func(_ *testing.T, a *app) {
		shared, bens := a.knownBrowser("ana", "ben"), a.knownBrowser("ben")
		time.Sleep(179 * 24 * time.Hour)
		at := a.lockOut("ana")
		for _, cookie := range []string{"", bens, "__Host-session-device=" + rand.Text(), "__Host-session-device=../x"} {
			login(at(cookie), "ana", password).Want(429)
		}
		for range 3 { // the right password clears its counter
			fail(at(shared), "ana", 9)
			login(at(shared), "ana", password).Want(200)
		}
		login(at(shared), "ben", password).Want(200)
		login(at(shared), "nobody", password).Want(429)

		time.Sleep(2 * 24 * time.Hour) // only the cookie that was used has been renewed
		at = a.lockOut("ben")
		login(at(bens), "ben", password).Want(429)
		login(at(shared), "ben", password).Want(200)
	})
}

func TestGuessingThroughAStolenDeviceCookieVoidsIt(t *testing.T) {
	inBubble(t, func(t *testing.T, a *app) {
		stolen, other := a.knownBrowser("ana"), a.knownBrowser("ana")
		at := a.lockOut("ana")
		a.encoder.during(func(string) { time.Sleep(10 * time.Millisecond) })
		if got := parallel(50, func(i int) testserver.Response { return login(at(stolen), "ana", fmt.Sprint(i)) }); got[401] != 10 || got[429] != 40 {
			t.Errorf("statuses %v", got)
		}
		login(at(stolen), "ana", password).Want(429)
		login(at(other), "ana", password).Want(200)

		// Neither time nor its owner's next sign-in brings it back.
		time.Sleep(24 * time.Hour)
		owner := a.Client().SetCookie(stolen)
		owner.KeepAll = true
		login(owner, "ana", password).Want(200)
		at = a.lockOut("ana")
		login(at(stolen), "ana", password).Want(429)
		login(at(owner.Cookie()), "ana", password).Want(200)
	}, func(_ *app, c *auth.Config) { c.Hashing.MaxCores = 8 })
}

func TestANewPasswordVoidsTheOtherDeviceCookies(t *testing.T) {
	for _, options := range [][]option{nil, {new(table).option}} {
		inBubble(t, func(_ *testing.T, a *app) {
			other, c := a.knownBrowser("ana"), a.Client()
			c.KeepAll = true
			login(c, "ana", password).Want(200)
			change(c, password, newPassword).Want(204)
			c.JSON("/logout", nil)
			at := a.lockOut("ana")
			login(at(other), "ana", newPassword).Want(429)
			login(at(c.Cookie()), "ana", newPassword).Want(200)
		}, options...)
	}
}

func TestKnownBrowsersCanBeTurnedOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := auth.NewMemoryCounters()
		on := newApp(t, func(_ *app, c *auth.Config) { c.Throttle.Store = store })
		off := newApp(t, func(_ *app, c *auth.Config) {
			c.Users, c.Throttle = on.users, auth.Throttle{Store: store, DisableKnownBrowsers: true}
		})
		if cookie := off.knownBrowser("ana"); cookie != "" {
			t.Errorf("the browser keeps %s", cookie)
		}
		cookie := on.knownBrowser("ana")
		login(off.lockOut("ana")(cookie), "ana", password).Want(429)
		login(on.ClientAt("192.0.2.0").SetCookie(cookie), "ana", password).Want(200)
	})
}
