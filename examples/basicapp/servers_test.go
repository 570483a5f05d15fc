package main

import (
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testproc"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

// A setup is basicapp's arguments, and the server that holds its sessions, if one does.
type setup struct {
	args   []string
	server *testdb.Server
}

var setups = map[string]func(*testing.T) setup{
	"SQLite": func(t *testing.T) setup { return setup{args: []string{"-db", filepath.Join(t.TempDir(), "app.db")}} },
	"PostgreSQL": func(t *testing.T) setup {
		server := testdb.Postgres(t)
		return setup{[]string{"-db", server.URL}, server}
	},
	"MariaDB": func(t *testing.T) setup {
		server := testdb.MariaDB(t)
		return setup{[]string{"-db", server.MySQLURL()}, server}
	},
	"Redis": func(t *testing.T) setup {
		server := testdb.Redis(t, "--appendonly", "yes", "--appendfsync", "always")
		return setup{[]string{"-db", filepath.Join(t.TempDir(), "app.db"), "-redis", server.URL}, server}
	},
}

func on(t *testing.T, names string, test func(t *testing.T, s setup, start func() *testproc.App)) {
	program := testproc.BuildBasicapp(t)
	for name := range strings.FieldsSeq(names) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := setups[name](t)
			test(t, s, func() *testproc.App { return testproc.Start(t, program, password, s.args...) })
		})
	}
}

func TestTwoServersBehaveAsOne(t *testing.T) {
	on(t, "SQLite PostgreSQL MariaDB Redis", func(t *testing.T, _ setup, start func() *testproc.App) {
		a, b := start(), start()
		signIn := func() (onA, onB *testserver.Client) {
			onA = clientOf(t, a)
			login(onA, "demo", password).Want(200)
			onB = clientOf(t, b).SetCookie(onA.Cookie())
			onA.Get("/api/me").Want(200)
			onB.Get("/api/me").Want(200)
			return onA, onB
		}
		onA, onB := signIn()
		onB.JSON("/logout", nil).Want(204)
		onA.Get("/api/me").Want(401)

		onA, onB = signIn()
		clientOf(t, a).Get("/api/me", testserver.Basic("demo", password)).Want(200)
		onB.JSON("/change-password", fields{"current_password": password, "new_password": newPassword}).Want(204)
		onA.Get("/api/me").Want(401)
		clientOf(t, a).Get("/api/me", testserver.Basic("demo", password)).Want(401)

		var mu sync.Mutex
		var wg sync.WaitGroup
		statuses := map[int]int{}
		for i := range 100 {
			c := clientOf(t, []*testproc.App{a, b}[i%2])
			wg.Go(func() {
				status := login(c, "nobody", fmt.Sprint(i)).Status
				mu.Lock()
				defer mu.Unlock()
				statuses[status]++
			})
		}
		if wg.Wait(); statuses[401] != 10 || statuses[429] != 90 {
			t.Errorf("100 parallel guesses over two servers: %v", statuses)
		}
	})
}

func TestStoreStopsOrHangs(t *testing.T) {
	on(t, "PostgreSQL MariaDB Redis", func(t *testing.T, s setup, start func() *testproc.App) {
		app := start()
		c := clientOf(t, app)
		login(c, "demo", password).Want(200)
		for _, fault := range []struct{ begin, end func() }{{s.server.Hang, s.server.Resume}, {s.server.Stop, s.server.Start}} {
			fault.begin()
			var wg sync.WaitGroup
			for _, request := range []func() testserver.Response{
				func() testserver.Response { return c.Get("/api/me") },
				func() testserver.Response { return c.JSON("/logout", nil) },
				func() testserver.Response { return login(clientOf(t, app), "demo", password) },
				func() testserver.Response { return clientOf(t, app).Get("/api/me", testserver.Basic("demo", password)) },
			} {
				wg.Go(func() {
					began := time.Now()
					request().Want(503, "unavailable").WantHeader("Set-Cookie", "")
					if took := time.Since(began); took > 5*time.Second {
						t.Errorf("the 503 took %v; the timeout is 3s", took)
					}
				})
			}
			wg.Wait()
			clientOf(t, app).Get("/").Want(200)
			fault.end()

			// Pools take a few tries to shed dead connections. None may sign the user out.
			status := 503
			for deadline := time.Now().Add(30 * time.Second); status == 503 && time.Now().Before(deadline); {
				status = c.Get("/api/me").Status
			}
			if status != 200 {
				t.Fatalf("after recovery: status %d", status)
			}
		}
	})
}

func (s setup) users(t *testing.T) *sqlstore.Users {
	driver, dsn, dialect := "pgx", s.args[1], sqlstore.PostgreSQL
	if s.server == nil {
		driver, dsn, dialect = "sqlite", sqlstore.SQLiteDSN(dsn), sqlstore.SQLite
	}
	store, err := sqlstore.New(t.Context(), testdb.Open(t, driver, dsn), sqlstore.Config{Dialect: dialect})
	must(t, err)
	t.Cleanup(func() { store.Close() })
	return store.Users()
}

// Each account starts on a legacy hash, so it is rehashed and then changed. The server
// is killed just after the n-th answer, with the other accounts in mid-flight.
func TestKillDuringPasswordChanges(t *testing.T) {
	const accounts = 4
	on(t, "SQLite PostgreSQL", func(t *testing.T, s setup, start func() *testproc.App) {
		users, app := s.users(t), start()
		for round := range 2 * accounts {
			server, answers := testserver.At(t, app.URL), make(chan bool, 2*accounts)
			var acknowledged [accounts]bool
			var wg sync.WaitGroup
			for i := range accounts {
				name, c := fmt.Sprint("user", round, "-", i), server.Client()
				_, err := users.Create(t.Context(), auth.Account{User: auth.User{Username: name}, PasswordHash: "{noop}" + password})
				must(t, err)
				wg.Go(func() {
					for _, step := range [][2]string{
						{"/login", fmt.Sprintf(`{"username":%q,"password":%q}`, name, password)},
						{"/change-password", fmt.Sprintf(`{"current_password":%q,"new_password":%q}`, password, newPassword)},
					} {
						resp, err := c.Try(t.Context(), "POST", step[0], step[1], testserver.Header{"Content-Type", "application/json"})
						acknowledged[i] = err == nil && resp.Status == 204
						answers <- true
					}
				})
			}
			for range round + 1 {
				<-answers
			}
			time.Sleep(time.Duration(round) * 7 * time.Millisecond) // to land at another point of a hash or write each time
			app.Kill()
			wg.Wait()

			app = start()
			for i := range accounts {
				name, c := fmt.Sprint("user", round, "-", i), clientOf(t, app)
				old, changed := login(c, name, password).Status, login(c, name, newPassword).Status
				if min(old, changed) != 200 || max(old, changed) != 401 || (acknowledged[i] && changed != 200) {
					t.Errorf("%s: old password %d, new %d, acknowledged %t", name, old, changed, acknowledged[i])
				}
			}
		}
	})
}
