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
	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/sqlstore"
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

// mixedTable holds what a table from Spring might, by username.
func mixedTable(b *testing.B) []auth.Account {
	spring := passwordenc.SpringEncoders()
	spring["bcrypt12"] = passwordenc.Bcrypt{Cost: 12}
	accounts := []auth.Account{{User: auth.User{Username: "damaged"}, PasswordHash: "{bcrypt}$2a$10$cut"}}
	for name, id := range map[string]string{
		"bcrypt10": "bcrypt", "bcrypt12": "bcrypt12", "pbkdf2": "pbkdf2@SpringSecurity_v5_8", "scrypt": "scrypt@SpringSecurity_v5_8", "md5": "MD5",
		"disabled": "argon2@SpringSecurity_v5_8",
	} {
		hash, err := spring[id].Encode(password)
		must(b, err)
		accounts = append(accounts, auth.Account{User: auth.User{Username: name}, PasswordHash: "{" + strings.TrimSuffix(id, "12") + "}" + hash, Disabled: name == "disabled"})
	}
	return accounts
}

// BenchmarkFailureTimes reports median times of each kind of failure on SQLite. In "first", each is the
// first request to a new Auth. "uncapped" is the baseline, in which slow hashes raise no failure time.
// Only the throttle's limits are set, so that there can be many guesses.
func BenchmarkFailureTimes(b *testing.B) {
	be := onSQLite(b)
	must(b, be.users.(*sqlstore.Users).Import(b.Context(), mixedTable(b), sqlstore.ImportOptions{}))
	many := auth.Limit{Failures: 1 << 30}

	for _, mode := range []string{"uncapped", "steady", "first"} {
		b.Run(mode, func(b *testing.B) {
			config := auth.Config{Users: be.users, Throttle: auth.Throttle{AccountAndAddress: many, Account: many, Address: many}}
			if mode == "uncapped" {
				config.MaxFailureTime = time.Nanosecond
			}
			h, times := latchkeyRouter(b, config), map[string][]time.Duration{}
			for b.Loop() {
				for _, name := range shuffled("ana", "unknown", "disabled", "damaged", "md5", "bcrypt10", "bcrypt12", "pbkdf2", "scrypt") {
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

// BenchmarkStartUp times New on an empty table and on a million rows, and how long failures then take the
// cap because the table is being read. Run it with -benchtime 1x.
func BenchmarkStartUp(b *testing.B) {
	for name, open := range map[string]func(testing.TB) backend{"sqlite": onSQLite, "postgres": onPostgres} {
		b.Run(name, func(b *testing.B) {
			be := open(b)
			config := auth.Config{Users: be.users, Throttle: auth.Throttle{InsecureDisable: true}}
			b.ReportMetric(milliseconds(timed(func() { latchkeyRouter(b, config) })), "ms/New-empty")
			testdb.Exec(b, be.db, `INSERT INTO latchkey_users (id, username, username_key, password_hash)
				WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000000)
				SELECT 'u' || i, 'u' || i, 'u' || i, '{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG' FROM n`)
			var h http.Handler
			b.ReportMetric(milliseconds(timed(func() { h = latchkeyRouter(b, config) })), "ms/New-million")
			b.ReportMetric(timed(func() {
				for range 60 {
					if timeLogin(b, h, "unknown", "a guess", 401) < time.Second {
						break
					}
				}
			}).Seconds(), "s/survey")
		})
	}
}
