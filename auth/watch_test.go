package auth_test

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/session"
)

// streams opens n requests that last until their context ends, and returns a function that waits for that.
func (a *app) streams(c *client, n int, within time.Duration) (wait func() []error) {
	var mu sync.Mutex
	var causes []error
	a.router.With(a.RequireLive(within)).Get("/events", func(_ http.ResponseWriter, r *http.Request) {
		<-r.Context().Done()
		mu.Lock()
		defer mu.Unlock()
		causes = append(causes, context.Cause(r.Context()))
	})
	var open sync.WaitGroup
	for range n {
		open.Go(func() { c.Get("/events") })
	}
	synctest.Wait()
	return func() []error { open.Wait(); return causes }
}

func TestALongRequestEndsWithItsSession(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(*app, *client)
		want error
	}{
		"signed out on another server": {func(a *app, c *client) { a.secondServer().Client().SetCookie(c.Cookie()).JSON("/logout", nil) }, auth.ErrNotSignedIn},
		"disabled":                     {func(a *app, _ *client) { a.setDisabled("ana", true) }, auth.ErrNotSignedIn},
		"deleted":                      {func(a *app, _ *client) { a.users.Delete("ana") }, auth.ErrNotSignedIn},
		"hash edited":                  {func(a *app, _ *client) { a.put("ana", a.hash(newPassword), "ADMIN") }, auth.ErrNotSignedIn},
		"role removed":                 {func(a *app, _ *client) { a.put("ana", a.account("ana").PasswordHash) }, auth.ErrForbidden},
		"store down":                   {func(a *app, _ *client) { a.store.FailReads.Store(true) }, auth.Refusal{Code: "unavailable"}},
	} {
		for within, limit := range map[time.Duration]time.Duration{0: 5 * time.Second, time.Second: time.Second} {
			synctest.Test(t, func(t *testing.T) {
				a := newApp(t, func(_ *app, c *auth.Config) { c.RecheckInterval = time.Hour })
				ana := a.signedIn("ana")
				wait := a.streams(ana, 2, within)
				time.Sleep(time.Minute)
				c.end(a, ana)
				ended := time.Now()
				if causes := wait(); time.Since(ended) > limit || time.Since(ended) == 0 || !errors.Is(causes[0], c.want) || !errors.Is(causes[1], c.want) {
					t.Errorf("%s: ended after %v, for %v", name, time.Since(ended), causes)
				}
			})
		}
	}
}

func TestLongRequestsShareTheirLookupsAndAreNoActivity(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		began, wait := time.Now(), a.streams(a.signedIn("ana"), 1000, 0)
		a.store.Finds.Store(0)
		time.Sleep(time.Minute)
		if n := a.store.Finds.Load(); n > 36 {
			t.Errorf("%d lookups in a minute", n)
		}
		if wait(); time.Since(began).Truncate(10*time.Second) != 30*time.Minute {
			t.Errorf("the streams lasted %v, and the idle timeout is 30m", time.Since(began))
		}
		a.store.Finds.Store(0)
		if time.Sleep(time.Minute); a.store.Finds.Load() != 0 {
			t.Error("the polling goes on with no request open")
		}
	})
}

func TestALongRequestOutlastsARenewedTokenAndOneFailedLook(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		a.router.Get("/renew", func(_ http.ResponseWriter, r *http.Request) { a.must(a.SCS().RenewToken(r.Context())) })
		c, began := a.signedIn("ana"), time.Now()
		wait := a.streams(c, 1, 0)
		a.Client().Get("/events").Want(401)
		c.Get("/renew")
		a.store.FailReads.Store(true)
		time.Sleep(2 * time.Second)
		a.store.FailReads.Store(false)
		time.Sleep(time.Minute)
		c.JSON("/logout", nil)
		if causes := wait(); time.Since(began) <= 62*time.Second || !errors.Is(causes[0], auth.ErrNotSignedIn) {
			t.Errorf("the stream ended early, for %v", causes)
		}
	})
}

// stalledStore does not heed its context.
type stalledStore struct {
	session.Store
	stall *atomic.Int64
}

func (s stalledStore) Find(ctx context.Context, id session.ID) (session.Record, error) {
	time.Sleep(time.Duration(s.stall.Load()))
	return s.Store.Find(ctx, id)
}

func TestAHungStoreDoesNotKeepALongRequestOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var stall atomic.Int64
		a := newApp(t, func(a *app, c *auth.Config) { c.Session.Store = stalledStore{a.store, &stall} })
		wait, began := a.streams(a.signedIn("ana"), 1, 0), time.Now()
		stall.Store(int64(time.Minute))
		if wait(); time.Since(began) > 5*time.Second {
			t.Errorf("the stream lasted %v", time.Since(began))
		}
		time.Sleep(time.Minute)
	})
}

func TestAPassiveRouteLetsTheIdleTimeoutFire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		a.router.With(a.Passive, a.Require).Get("/poll", func(w http.ResponseWriter, r *http.Request) {
			time.Sleep(5 * time.Second)
			a.SCS().Put(r.Context(), "v", time.Now().String())
			whoami(w, r)
		})
		polling, working := a.signedIn("ana"), a.signedIn("ana")
		for minute := 1; minute <= 40; minute++ {
			time.Sleep(55 * time.Second)
			working.Get("/me").Want(200)
			if status := polling.Get("/poll").Status; (status == 200) != (minute <= 30) {
				t.Fatalf("minute %d: status %d", minute, status)
			}
		}
	})
}

func TestALongRequestDoesNotPassToTheNextSessionWithItsID(t *testing.T) {
	for _, next := range []string{"ana", "ben"} {
		synctest.Test(t, func(t *testing.T) {
			a := newApp(t)
			var c *client
			signIn := func(name string) {
				c = a.Client().SetCookie("__Host-session=" + strings.Repeat("A", 64))
				c.Form("/login", fields{"username": name, "password": password}).Want(303)
			}
			signIn("ben")
			wait, began := a.streams(c, 1, 0), time.Now()
			time.Sleep(time.Millisecond)
			c.JSON("/logout", nil)
			if signIn(next); len(wait()) != 1 || time.Since(began) > 5*time.Second {
				t.Errorf("the stream lasted %v", time.Since(began))
			}
		})
	}
}
