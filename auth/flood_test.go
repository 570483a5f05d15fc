package auth_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

const oneHash = 100 * time.Millisecond // under timedHashes

func oneCore(_ *app, c *auth.Config) { c.Hashing.MaxCores = 1 }

// flood keeps n clients making requests, on the fake clock, until the test ends.
func (a *app) flood(n int, request func(i int)) {
	ctx, stop := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	for i := range n {
		clients.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(time.Second) {
				request(i)
			}
		})
	}
	a.t.Cleanup(func() { stop(); clients.Wait() })
	time.Sleep(time.Minute)
}

func (a *app) wantWithin(limit time.Duration, status int, what string, request func() testserver.Response) {
	a.t.Helper()
	began := time.Now()
	if request().Want(status); time.Since(began) > limit {
		a.t.Errorf("%s took %v", what, time.Since(began))
	}
}

func TestRealUsersSignInDuringAFlood(t *testing.T) {
	inBubble(t, func(t *testing.T, a *app) {
		browser, home, signedIn := a.knownBrowser("ana"), a.ClientAt("198.51.100.2"), a.ClientAt("198.51.100.3")
		login(home, "ana", password).Want(200)
		login(signedIn, "ben", password).Want(200)
		fail(signedIn, "nobody", 1)
		attackers := make([]*client, 300)
		for i := range attackers {
			attackers[i] = a.ClientAt(fmt.Sprintf("2001:db8:%x::1", i))
		}
		a.flood(len(attackers), func(i int) { login(attackers[i], rand.Text(), "x") })

		for i := range 10 {
			// At worst a hash is running, and then it is the strangers' turn.
			a.wantWithin(3*oneHash, 200, "a known browser", func() testserver.Response {
				return login(a.ClientAt("2001:db8:1::1").SetCookie(browser), "ana", password)
			})
			a.wantWithin(3*oneHash, 200, "a known address", func() testserver.Response { return login(home.SetCookie(""), "ben", password) })
			a.wantWithin(3*oneHash, 204, "a signed-in user", func() testserver.Response { return signedIn.JSON("/confirm-password", fields{"password": password}) })
			a.wantWithin(10*time.Second, 200, "a newcomer", func() testserver.Response { return login(a.ClientAt(fmt.Sprint("203.0.113.", i)), "ana", password) })
		}
		if got := parallel(5, func(int) testserver.Response { return login(a.ClientAt("198.51.100.2"), "ana", password) }); got[200] != 5 {
			t.Errorf("an office signing in together: %v", got)
		}
	}, timedHashes, oneCore)
}

func TestPlaceInTheQueueDoesNotShowWhetherANameExists(t *testing.T) {
	// The account's own address is the one that could tell, whether or not it has failures.
	for _, failures := range []int{0, 1} {
		took := map[string]time.Duration{}
		for _, name := range []string{"ana", "ben", "nobody"} {
			inBubble(t, func(_ *testing.T, a *app) {
				home := a.ClientAt("198.51.100.1")
				login(home, "ana", password).Want(200)
				fail(home.SetCookie(""), "someone", failures)
				var queued sync.WaitGroup
				for i := range 20 {
					queued.Go(func() { login(a.ClientAt(fmt.Sprint("192.0.2.", i)), rand.Text(), "x") })
				}
				time.Sleep(time.Millisecond)
				began := time.Now()
				fail(home, name, 1)
				took[name] = time.Since(began)
				queued.Wait()
			}, timedHashes, oneCore)
		}
		if took["ana"] != took["nobody"] || took["ben"] != took["nobody"] || (took["nobody"] < 3*oneHash) != (failures == 0) {
			t.Errorf("with %d failures: %v", failures, took)
		}
	}
}

func TestOneAccountHolderCannotFillTheFastLane(t *testing.T) {
	inBubble(t, func(_ *testing.T, a *app) {
		browser, addresses := a.knownBrowser("ana"), make([]*client, 600)
		for i := range addresses {
			addresses[i] = a.ClientAt(fmt.Sprintf("2001:db8:%x::1", i))
			addresses[i].KeepAll = true
			login(addresses[i], "ben", password).Want(200)
			if i%2 == 0 {
				addresses[i].SetCookie("")
			}
		}
		a.flood(len(addresses), func(i int) { login(addresses[i], "ben", password) })
		for range 10 {
			// At worst ben's browsers and addresses have two turns each, and the strangers one.
			a.wantWithin(7*oneHash, 200, "a known browser", func() testserver.Response { return login(a.Client().SetCookie(browser), "ana", password) })
		}
	}, timedHashes, oneCore)
}

func TestABurstFromTheOwnersAddressDoesNotDisplaceTheirBrowser(t *testing.T) {
	inBubble(t, func(_ *testing.T, a *app) {
		browser := a.knownBrowser("ana")
		var burst sync.WaitGroup
		for range 300 {
			burst.Go(func() { login(a.ClientAt("198.51.100.1"), rand.Text(), "x") })
		}
		time.Sleep(time.Millisecond)
		a.wantWithin(4*oneHash, 200, "a known browser", func() testserver.Response { return login(a.Client().SetCookie(browser), "ana", password) })
		burst.Wait()
	}, timedHashes, oneCore)
}
