package stores

import (
	"crypto/rand"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/session"
)

type sessionsAndCounters interface {
	session.Store
	auth.CounterStore
}

// eachReply runs a round with its first reply lost, then with its second, and so on to its last.
func eachReply(t *testing.T, relay *testdb.Relay, name string, round func(t *testing.T, lossy func(op func()))) {
	t.Run(name, func(t *testing.T) {
		for n, lost := 1, true; lost && n < 100 && !t.Failed(); n++ {
			round(t, func(op func()) { lost = relay.LoseReply(n, op) })
			if n == 1 && !lost {
				t.Fatal("no reply passed through the relay")
			}
		}
	})
}

// A write whose reply is lost may fail, but never with a wrong answer. It is applied at most once, and a
// caller who repeats it succeeds.
func loseReplies(t *testing.T, relay *testdb.Relay, store sessionsAndCounters, users auth.UserStore, add func(auth.Account) error) {
	ctx := t.Context()
	newRecord := func() (r session.Record) {
		rand.Read(r.ID[:])
		r.UserID, r.TokenHash[0], r.Expires, r.Deadline = rand.Text(), 1, time.Now().Add(time.Hour), time.Now().Add(time.Hour)
		return r
	}
	for name, write := range map[string]func(session.Record) error{
		"Create": func(r session.Record) error { r.ID[0]++; return store.Create(ctx, r) },
		"Update": func(r session.Record) error {
			return store.Update(ctx, r.ID, r.TokenHash, session.TokenHash{2}, []byte("x"))
		},
		"Touch":      func(r session.Record) error { return store.Touch(ctx, r.ID, r.Deadline.Add(-time.Hour), r.Deadline) },
		"Delete":     func(r session.Record) error { return store.Delete(ctx, r.ID) },
		"DeleteUser": func(r session.Record) error { return store.DeleteUser(ctx, r.UserID, session.ID{}) },
		"DeleteAll":  func(session.Record) error { return store.DeleteAll(ctx) },
	} {
		eachReply(t, relay, name, func(t *testing.T, lossy func(func())) {
			r := newRecord()
			must(t, store.Create(ctx, r))
			lossy(func() {
				if err := write(r); errors.Is(err, session.ErrNotFound) {
					t.Error("a live session was called absent")
				}
			})
			must(t, write(r))
			list, err := store.List(ctx, r.UserID)
			if want := map[string]int{"Create": 2, "Update": 1, "Touch": 1}[name]; err != nil || len(list) != want {
				t.Errorf("%d sessions, want %d: %v", len(list), want, err)
			}
		})
	}

	eachReply(t, relay, "Count", func(t *testing.T, lossy func(func())) {
		ops := []auth.CounterOp{{Key: rand.Text(), Add: 1, Window: time.Hour}, {Key: rand.Text(), Add: 1, Window: time.Hour}}
		var first []auth.Count
		var firstErr error
		lossy(func() { first, firstErr = store.Count(ctx, ops) })
		second, err := store.Count(ctx, ops)
		must(t, err)
		for i := range ops {
			if second[i].N > 2 || (firstErr == nil && (first[i].N != 1 || second[i].N != 2)) {
				t.Errorf("two adds gave %v (%v), then %v", first, firstErr, second)
			}
		}
	})

	app := serve(t, users, store)
	signedIn := func(t *testing.T) (*testserver.Client, string) {
		c, name := app.Client(), rand.Text()
		must(t, add(account(name)))
		login(c, name).Want(200)
		return c, name
	}
	eachReply(t, relay, "RenewToken signs nobody out", func(t *testing.T, lossy func(func())) {
		c, _ := signedIn(t)
		lossy(func() { c.Get("/me?renew") })
		c.Get("/me").Want(200)
	})
	eachReply(t, relay, "a change of password says what happened", func(t *testing.T, lossy func(func())) {
		c, name := signedIn(t)
		var answer testserver.Response
		lossy(func() {
			answer = c.JSON("/change-password", testserver.Fields{"current_password": "secret", "new_password": "a staple in the stable"})
		})
		account, err := users.UserByName(ctx, name)
		must(t, err)
		if said := answer.Status == 204 || strings.Contains(answer.Body, "was changed"); said != (account.PasswordHash != "secret") {
			t.Errorf("the hash is %q after %d %s", account.PasswordHash, answer.Status, answer.Body)
		}
	})
}

func TestALostReplyOnSQL(t *testing.T) {
	for driver, start := range networked {
		t.Run(driver, func(t *testing.T) {
			t.Parallel()
			relay := start(t).Relay(t)
			store := openSQL(t, driver, relay.URL)
			loseReplies(t, relay, store.Sessions(), store.Users(), func(a auth.Account) error { _, err := store.Users().Create(t.Context(), a); return err })
		})
	}
}

func TestALostReplyOnRedis(t *testing.T) {
	relay, users := testdb.Redis(t).Relay(t), new(auth.MemoryUsers)
	client := redis.NewClient(&redis.Options{Addr: strings.TrimPrefix(relay.URL, "redis://"), ContextTimeoutEnabled: true})
	loseReplies(t, relay, openRedis(t, client), users, users.Put)
}
