package auth_test

import (
	"context"
	"crypto/rand"
	"iter"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/passwordenc"
)

// The encoder takes a set time per format on a fake clock. BenchmarkFailureTimes in
// internal/interop/bench measures real hashes.
const (
	currentFailure = 105 * time.Millisecond // a current hash, and 5 ms for the lookup
	costlyFailure  = 365 * time.Millisecond // the costly hash with a fifth more
	cappedFailure  = 1005 * time.Millisecond
)

var hashTimes = map[string]time.Duration{
	"{test}$argon2": 100 * time.Millisecond, "{MD5}": time.Millisecond, "{bcrypt}$2a$04": 40 * time.Millisecond,
	"{bcrypt}$2a$05": 300 * time.Millisecond, "{bcrypt}$2a$06": 1500 * time.Millisecond, "{bcrypt}$2a$07": 9 * time.Second,
	"{bcrypt}$2a$18": time.Hour,
}

func timedHashes(a *app, _ *auth.Config) {
	a.encoder.during(func(stored string) {
		for prefix, cost := range hashTimes {
			if strings.HasPrefix(stored, prefix) {
				time.Sleep(cost)
			}
		}
	})
}

func bcryptAt(cost int) string {
	hash, _ := passwordenc.Bcrypt{Cost: cost}.Encode(password)
	return "{bcrypt}" + hash
}

// holding puts accounts, by name and hash, in the table before New.
func holding(hashes map[string]string) option {
	return func(a *app, _ *auth.Config) {
		for name, hash := range hashes {
			a.put(name, hash)
		}
	}
}

func (a *app) wantFailureTime(name string, want time.Duration) {
	a.t.Helper()
	began := time.Now()
	if login(a.Client(), name, rand.Text()).Want(401); time.Since(began) != want {
		a.t.Errorf("%s took %v, want %v", name, time.Since(began), want)
	}
}

func TestFailuresTakeTheSameTime(t *testing.T) {
	table := holding(map[string]string{
		"md5": "{MD5}ca0c2ce42fd3bf7f1e5d554263b2dc9e", "middling": bcryptAt(4), "costly": bcryptAt(5), "damaged": "{bcrypt}cut", "oauth": "",
	})
	for _, name := range []string{"nobody", "ana", "ben", "md5", "middling", "damaged", "oauth", "costly"} {
		for floor, want := range map[time.Duration]time.Duration{0: costlyFailure, 2 * time.Second: 2 * time.Second} {
			synctest.Test(t, func(t *testing.T) {
				a := newApp(t, table, timedHashes, func(_ *app, c *auth.Config) { c.MinFailureTime = floor })
				a.setDisabled("ben", true)
				time.Sleep(time.Second)
				for _, guess := range []string{"wrong", strings.Repeat("x", 73)} { // the first request included
					began := time.Now()
					login(a.Client(), name, guess).Want(401)
					if took := time.Since(began); took != want {
						t.Errorf("%s took %v, want %v", name, took, want)
					}
				}
				// The waiting must not hide a missing hash, which a busy queue would show.
				if name != "middling" && name != "costly" && a.encoder.currentVerifies.Load() != 2 {
					t.Errorf("%s: %d current hashes were computed for 2 failures", name, a.encoder.currentVerifies.Load())
				}
				if strings.Contains(a.logged(), "FailureTime") {
					t.Errorf("nothing is wrong, yet: %s", a.logged())
				}
			})
		}
	}
}

// slowList is a table that takes a while to read.
type slowList struct {
	*auth.MemoryUsers
	takes time.Duration
}

func (s slowList) PasswordHashes(ctx context.Context) iter.Seq2[string, error] {
	select {
	case <-time.After(s.takes):
	case <-ctx.Done():
	}
	return s.MemoryUsers.PasswordHashes(ctx)
}

func TestFailuresDuringTheFirstSurveyTakeTheCap(t *testing.T) {
	for _, takes := range []time.Duration{0, 200 * time.Millisecond, time.Minute} {
		for _, name := range []string{"nobody", "costly"} {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				a := newApp(t, holding(map[string]string{"costly": bcryptAt(5)}), timedHashes, func(a *app, c *auth.Config) {
					c.Users, c.Hashing.MaxCores = slowList{a.users, takes}, 2
				})
				if time.Since(began) > 300*time.Millisecond {
					t.Errorf("New took %v", time.Since(began))
				}
				a.wantFailureTime(name, cappedFailure)
				time.Sleep(time.Minute)
				a.wantFailureTime(name, costlyFailure)
			})
		}
	}
}

func TestTheFailureTimeFallsAsAccountsAreRehashed(t *testing.T) {
	for name, options := range map[string][]option{"surveyed": nil, "from first sight": {new(table).option}} {
		synctest.Test(t, func(t *testing.T) {
			a := newApp(t, append(options, holding(map[string]string{"cleo": bcryptAt(5), "dan": bcryptAt(5)}), timedHashes)...)
			time.Sleep(time.Second)
			if name == "from first sight" {
				a.wantFailureTime("nobody", currentFailure)
				a.wantFailureTime("dan", costlyFailure)
			}
			for _, step := range []struct {
				signIn string
				want   time.Duration
			}{{"cleo", costlyFailure}, {"dan", currentFailure}} {
				a.signedIn(step.signIn)
				login(a.Client(), "nobody", rand.Text()) // which starts a survey
				a.wantFailureTime("nobody", step.want)
			}
		})
	}
}

func TestAccountsAddedElsewhereAreFoundByALaterSurvey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, timedHashes, func(a *app, c *auth.Config) { c.Users = slowList{a.users, 0} })
		a.wantFailureTime("nobody", currentFailure)
		a.put("costly", bcryptAt(5))
		time.Sleep(10 * time.Minute)
		login(a.Client(), "nobody", "starts a survey")
		time.Sleep(time.Second)
		a.wantFailureTime("nobody", costlyFailure)
	})
}

func TestOneOddRowCannotSlowEveryone(t *testing.T) {
	for hash, want := range map[string]time.Duration{
		bcryptAt(6): cappedFailure, bcryptAt(7): costlyFailure, strings.Replace(bcryptAt(4), "$04$", "$18$", 1): costlyFailure,
	} {
		synctest.Test(t, func(t *testing.T) {
			a := newApp(t, holding(map[string]string{"odd": hash, "costly": bcryptAt(5)}), timedHashes)
			time.Sleep(10 * time.Second)
			a.wantFailureTime("nobody", want)
			a.wantFailureTime("nobody", want)
			if n := strings.Count(a.logged(), "Config.MaxFailureTime"); n != 1 {
				t.Errorf("%d warnings: %s", n, a.logged())
			}
		})
	}
}

func TestWaitingOutAFailureHoldsNoCore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, holding(map[string]string{"costly": bcryptAt(5)}), timedHashes, func(_ *app, c *auth.Config) { c.Hashing.MaxCores = 1 })
		time.Sleep(time.Second)
		began := time.Now()
		parallel(10, func(int) testserver.Response { return login(a.Client(), rand.Text(), "x") })
		// The last waits for nine hashes, and that wait is not taken out of its failure time.
		if took := time.Since(began); took != 9*100*time.Millisecond+costlyFailure {
			t.Errorf("ten failures took %v", took)
		}
	})
}
