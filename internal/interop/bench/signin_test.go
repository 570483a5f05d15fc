package bench

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/session"
)

func timeLogin(b *testing.B, h http.Handler, name, password string, want int) time.Duration {
	w, r := httptest.NewRecorder(), httptest.NewRequest("POST", "/login", strings.NewReader(`{"username":"`+name+`","password":"`+password+`"}`))
	r.Header.Set("Content-Type", "application/json")
	took := timed(func() { h.ServeHTTP(w, r) })
	if w.Code != want {
		b.Fatalf("status %d", w.Code)
	}
	return took
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

var order = rand.New(rand.NewPCG(1, 2))

// shuffled keeps the garbage collector, which runs every other hash or so, from falling
// in step with one of the things compared.
func shuffled(items ...string) []string {
	order.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}

// stopwatch notes how long the last verification took.
type stopwatch struct {
	*passwordenc.Delegating
	last time.Duration
}

func (s *stopwatch) Verify(password, encoded string) (err error) {
	s.last = timed(func() { err = s.Delegating.Verify(password, encoded) })
	return err
}

// BenchmarkSignIn compares each sign-in with the hash inside it. One hash differs from the
// next by more than all the rest of a sign-in takes.
func BenchmarkSignIn(b *testing.B) {
	for _, c := range backends {
		b.Run(c.name, func(b *testing.B) {
			be, encoder := c.open(b), &stopwatch{Delegating: passwordenc.Recommended()}
			h := latchkeyRouter(b, auth.Config{Users: be.users, Encoder: encoder, Session: session.Config{Store: be.sessions}})
			var hash, rest []time.Duration
			for b.Loop() {
				whole := timeLogin(b, h, "ana", password, 200)
				hash, rest = append(hash, encoder.last), append(rest, whole-encoder.last)
			}
			b.ReportMetric(milliseconds(median(hash)), "ms/hash")
			b.ReportMetric(milliseconds(median(rest)), "ms/rest")
			b.ReportMetric(100*float64(median(rest))/float64(median(hash)), "%-more")
		})
	}
}

// BenchmarkFailureTimes reports median times of each kind of failure. In "first", each is
// the first request to a new Auth.
func BenchmarkFailureTimes(b *testing.B) {
	users := memoryUsers(b)
	ana, _ := users.UserByName(b.Context(), "ana")
	older, _ := passwordenc.SpringEncoders()["argon2"].Encode(password)
	for name, hash := range map[string]string{
		"disabled": ana.PasswordHash, "md5": "{MD5}5f4dcc3b5aa765d61d8327deb882cf99", "older-argon2": "{argon2}" + older, "damaged": "{bcrypt}$2a$10$cut",
	} {
		must(b, users.Put(auth.Account{User: auth.User{Username: name}, PasswordHash: hash, Disabled: name == "disabled"}))
	}
	many := auth.Limit{Failures: 1 << 30}
	config := auth.Config{Users: users, Throttle: auth.Throttle{AccountAndAddress: many, Account: many, Address: many}}

	for _, mode := range []string{"steady", "first"} {
		b.Run(mode, func(b *testing.B) {
			h, times := latchkeyRouter(b, config), map[string][]time.Duration{}
			for b.Loop() {
				for _, name := range shuffled("ana", "unknown", "disabled", "md5", "older-argon2", "damaged") {
					if mode == "first" {
						h = latchkeyRouter(b, config)
					}
					times[name] = append(times[name], timeLogin(b, h, name, fmt.Sprint("guess ", order.Int()), 401))
				}
			}
			var medians []time.Duration
			for name, t := range times {
				medians = append(medians, median(t))
				b.ReportMetric(milliseconds(median(t)), "ms/"+name)
			}
			b.ReportMetric(100*(float64(slices.Max(medians))/float64(slices.Min(medians))-1), "%-spread")
		})
	}
}
