package storetest_test

import (
	"net/http"
	"path/filepath"
	"sync"
	"testing"

	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/redisstore"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A connector opens one more connection to the same store, as another server would.
type connector func() session.Store

func sqlConnector(t *testing.T, driver, dsn string, dialect sqlstore.Dialect) connector {
	return func() session.Store {
		store, err := sqlstore.New(t.Context(), testdb.Open(t, driver, dsn), sqlstore.Config{Dialect: dialect})
		must(t, err)
		t.Cleanup(func() { store.Close() })
		return store.Sessions()
	}
}

var connectors = map[string]func(*testing.T) connector{
	"memory": func(t *testing.T) connector {
		store := new(session.MemoryStore)
		t.Cleanup(func() { store.Close() })
		return func() session.Store { return store }
	},
	"SQLite": func(t *testing.T) connector {
		return sqlConnector(t, "sqlite", sqlstore.SQLiteDSN(filepath.Join(t.TempDir(), "db")), sqlstore.SQLite)
	},
	"PostgreSQL": func(t *testing.T) connector {
		return sqlConnector(t, "pgx", testdb.Postgres(t).URL, sqlstore.PostgreSQL)
	},
	"Redis": func(t *testing.T) connector {
		server := testdb.Redis(t)
		return func() session.Store {
			store, err := redisstore.New(server.RedisClient(), redisstore.Config{})
			must(t, err)
			return store
		}
	},
	"adapter": func(t *testing.T) connector {
		server := testdb.Redis(t)
		return func() session.Store { return adaptedRedis(t, server) }
	},
}

// In each round both servers load the session, and then one signs out while the other
// writes a value and, every other round, renews the token.
func TestSignOutRacingWritesOnTwoServers(t *testing.T) {
	for name, open := range connectors {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			connect, meet := open(t), make(chan bool)
			a, b := racingServer(t, connect(), meet).Client(), racingServer(t, connect(), meet).Client()
			for round := 0; round < 1000 && !t.Failed(); round++ {
				a.Get("/in").Want(200)
				b.SetCookie(a.Cookie())
				var both sync.WaitGroup
				both.Go(func() { a.Get([]string{"/write", "/write?renew"}[round%2]).Want(200) })
				b.Get("/out").Want(200)
				both.Wait()
				a.Get("/").Want(401)
			}
		})
	}
}

func racingServer(t *testing.T, store session.Store, meet chan bool) *testserver.Server {
	m, err := session.New(session.Config{Store: store})
	must(t, err)
	return testserver.New(t, m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, s := r.Context(), session.From(r.Context())
		var err error
		switch r.URL.Path {
		case "/in":
			_, err = s.Start(session.Login{UserID: "ana"})
		case "/out":
			<-meet
			err = s.End()
		case "/write":
			meet <- true
			if m.SCS().Put(ctx, "v", "late"); r.URL.RawQuery != "" {
				err = m.SCS().RenewToken(ctx)
			}
		default:
			if s.Record().UserID == "" {
				w.WriteHeader(http.StatusUnauthorized)
			}
		}
		if err != nil {
			t.Error(err)
		}
	})))
}
