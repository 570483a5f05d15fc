package auth_test

import (
	"context"
	"fmt"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/passwordenc"
)

func (a *app) fromMany(n int, name string) map[int]int {
	return parallel(n, func(i int) testserver.Response { return login(a.ClientAt(fmt.Sprint("192.0.2.", i)), name, password) })
}

func TestHashesInFlightAreBounded(t *testing.T) {
	for name, c := range map[string]struct {
		limits auth.Hashing
		stored passwordenc.Argon2
		want   int
	}{
		"by count":        {auth.Hashing{MaxCores: 3}, cheap, 3},
		"by memory":       {auth.Hashing{MaxCores: 8, MaxMemory: 128 << 10}, passwordenc.Argon2{MemoryKiB: 64, Iterations: 1}, 2},
		"by lanes":        {auth.Hashing{MaxCores: 8}, passwordenc.Argon2{MemoryKiB: 64, Iterations: 1, Parallelism: 4}, 2},
		"too large alone": {auth.Hashing{MaxCores: 8, MaxMemory: 32 << 10}, passwordenc.Argon2{MemoryKiB: 64, Iterations: 1}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a := newApp(t, func(_ *app, config *auth.Config) { config.Hashing = c.limits })
				hash, err := c.stored.Encode(password)
				a.must(err)
				a.put("ana", "{test}"+hash)
				var mu sync.Mutex
				var now, peak int
				add := func(n int) {
					mu.Lock()
					defer mu.Unlock()
					now += n
					peak = max(peak, now)
				}
				a.encoder.during(func(string) { add(1); time.Sleep(100 * time.Millisecond); add(-1) })
				if got := a.fromMany(30, "ana"); got[200] != 30 || peak != c.want {
					t.Errorf("statuses %v with %d at once, want %d", got, peak, c.want)
				}
			})
		})
	}
}

func TestTheQueueIsBoundedAndDropsThoseWhoLeave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, func(_ *app, c *auth.Config) { c.Hashing = auth.Hashing{MaxCores: 1, MaxQueue: 5} })
		signedIn, release := a.signedIn("ben"), make(chan bool)
		a.encoder.during(func(string) { <-release })
		go login(a.Client(), "ben", password)
		synctest.Wait()

		ctx, leave := context.WithCancel(t.Context())
		for range 5 {
			go a.Client().Try(ctx, "POST", "/login", "username=ana&password=x", header{"Content-Type", "application/x-www-form-urlencoded"}) //nolint:errcheck // cancelled
		}
		synctest.Wait()
		began := time.Now()
		for range 20 { // and none of these counts as a failure
			login(a.Client(), "ana", password).Want(503, "busy").WantHeader("Retry-After", "2")
		}
		if waited := time.Since(began); waited != 0 {
			t.Errorf("a full queue kept callers for %v", waited)
		}
		signedIn.Get("/me").Want(200)
		leave()
		synctest.Wait()

		login(a.Client(), "ana", password).Want(503, "busy")
		if waited := time.Since(began); waited != 10*time.Second {
			t.Errorf("waited %v for a turn", waited)
		}
		close(release)
		synctest.Wait()
		login(a.Client(), "ana", password).Want(200)
		a.wantHashes(3)
		if strings.Contains(a.logged(), "level=ERROR") {
			t.Errorf("a client that left was logged as an error: %s", a.logged())
		}
	})
}

// The encoder takes a set time per format on a fake clock. BenchmarkFailureTimes in
// internal/interop/bench measures real hashes.
func TestFailuresTakeTheSameTime(t *testing.T) {
	const hash, current = 100 * time.Millisecond, 105 * time.Millisecond
	middling, _ := passwordenc.Bcrypt{Cost: 4}.Encode(password)
	costly, _ := passwordenc.Bcrypt{Cost: 5}.Encode(password)
	costs := map[string]time.Duration{"{test}$argon2": hash, "{MD5}": time.Millisecond, "{bcrypt}$2a$04": 40 * time.Millisecond, "{bcrypt}$2a$05": 300 * time.Millisecond}

	for _, c := range []struct {
		name        string
		floor, want time.Duration
	}{
		{"nobody", 0, current}, {"ana", 0, current}, {"ben", 0, current}, {"md5", 0, current}, {"middling", 0, current},
		{"damaged", 0, current}, {"oauth", 0, current}, {"costly", 0, 300 * time.Millisecond},
		{"nobody", time.Second, time.Second}, {"costly", time.Second, time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			a := newApp(t, func(a *app, config *auth.Config) {
				config.MinFailureTime = c.floor
				a.encoder.during(func(stored string) {
					for prefix, cost := range costs {
						if strings.HasPrefix(stored, prefix) {
							time.Sleep(cost)
						}
					}
				})
			})
			a.setDisabled("ben", true)
			for name, hash := range map[string]string{
				"md5": "{MD5}ca0c2ce42fd3bf7f1e5d554263b2dc9e", "middling": "{bcrypt}" + middling, "costly": "{bcrypt}" + costly, "damaged": "{bcrypt}cut", "oauth": "",
			} {
				a.put(name, hash)
			}
			for _, guess := range []string{"wrong", strings.Repeat("x", 73)} { // the first request included
				began := time.Now()
				login(a.Client(), c.name, guess).Want(401)
				if took := time.Since(began); took != c.want {
					t.Errorf("%s took %v, want %v", c.name, took, c.want)
				}
			}
			// The waiting must not hide a missing hash, which a busy queue would show.
			if c.name != "middling" && c.name != "costly" && a.encoder.currentVerifies.Load() != 2 {
				t.Errorf("%s: %d current hashes were computed for 2 failures", c.name, a.encoder.currentVerifies.Load())
			}
			if warned := strings.Contains(a.logged(), "MinFailureTime"); warned != (c.name == "costly" && c.floor == 0) {
				t.Errorf("%s with a floor of %v: warned is %t", c.name, c.floor, warned)
			}
		})
	}
}

func TestHangingUpDoesNotShortenTheFloor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := configure(t, func(_ *app, c *auth.Config) { c.MinFailureTime = time.Second })
		ctx, hangUp := context.WithCancel(t.Context())
		defer hangUp()
		a.encoder.during(func(string) { hangUp() })
		began := time.Now()
		_, _ = a.Authenticate(httptest.NewRequestWithContext(ctx, "POST", "/", nil), "nobody", "x")
		if took := time.Since(began); took != time.Second {
			t.Errorf("took %v", took)
		}
	})
}
