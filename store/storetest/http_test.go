package storetest_test

import (
	"path/filepath"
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
}

func TestSignOutRacingWritesOnTwoServers(t *testing.T) {
	for name, open := range connectors {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testserver.RaceSignOut(t, open(t))
		})
	}
}
