package sqlstore_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

// queryCounter counts what pgx sends, but for the listing of hashes in the background.
type queryCounter struct{ atomic.Int64 }

func (c *queryCounter) TraceQueryStart(ctx context.Context, _ *pgx.Conn, q pgx.TraceQueryStartData) context.Context {
	if !strings.Contains(q.SQL, "ORDER BY id") {
		c.Add(1)
	}
	return ctx
}

func (*queryCounter) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

// withExtraRole is an app's wrapper, which the joined query must not bypass.
type withExtraRole struct{ *sqlstore.Users }

func (u withExtraRole) UserByID(ctx context.Context, id string) (auth.Account, error) {
	account, err := u.Users.UserByID(ctx, id)
	account.Roles = append(account.Roles, "EXTRA")
	return account, err
}

func TestASignedInRequestMakesOneQuery(t *testing.T) {
	config, err := pgx.ParseConfig(testdb.Postgres(t).URL)
	must(t, err)
	queries := new(queryCounter)
	config.Tracer = queries
	db := stdlib.OpenDB(*config)
	defer db.Close()
	store, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.PostgreSQL})
	must(t, err)
	defer store.Close()
	users := store.Users()
	ana, err := users.Create(t.Context(), auth.Account{User: auth.User{Username: "ana"}, PasswordHash: "secret"})
	must(t, err)

	a, err := auth.New(auth.Config{
		Users: withExtraRole{users}, Session: session.Config{Store: store.Sessions()},
		Encoder: passwordenc.InsecurePlainText{}, Logger: slog.New(slog.DiscardHandler),
	})
	must(t, err)
	defer a.Close()
	mux := http.NewServeMux()
	a.Mount(mux)
	mux.Handle("/me", a.Require(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, _ := auth.UserFrom(r.Context())
		fmt.Fprint(w, user.Roles)
	})))
	mux.HandleFunc("/promote", func(w http.ResponseWriter, r *http.Request) {
		list, _ := a.ListSessions(r.Context(), ana.ID)
		_, _ = store.Sessions().Find(r.Context(), list[0].ID)
		_ = users.SetRoles(r.Context(), ana.ID, []string{"ADMIN"})
		account, _ := users.UserByID(r.Context(), ana.ID)
		fmt.Fprint(w, account.Roles)
	})
	c := testserver.New(t, a.Middleware(mux)).Client()
	c.JSON("/login", testserver.Fields{"username": "ana", "password": "secret"}).Want(200)

	queries.Store(0)
	for range 10 {
		c.Get("/me").Want(200, "[EXTRA]")
	}
	if n := queries.Load(); n != 10 {
		t.Errorf("%d queries for 10 requests", n)
	}
	c.Get("/promote").Want(200, "[ADMIN]") // what was read with the session is not served later
	c.Get("/me").Want(200, "[ADMIN EXTRA]")
	must(t, users.Delete(t.Context(), ana.ID))
	c.Get("/me").Want(401)
}

func TestPasswordHashesSpanPages(t *testing.T) {
	onEach(t, func(t *testing.T, b backend) {
		store, err := sqlstore.New(t.Context(), b.connect(), sqlstore.Config{Dialect: b.dialect})
		must(t, err)
		defer store.Close()
		accounts, seen := make([]auth.Account, 4000), map[string]bool{}
		for i := range accounts {
			accounts[i] = auth.Account{User: auth.User{Username: fmt.Sprint(i)}, PasswordHash: fmt.Sprint(i)}
		}
		must(t, store.Users().Import(t.Context(), accounts, sqlstore.ImportOptions{}))
		for hash, err := range store.Users().PasswordHashes(t.Context()) {
			must(t, err)
			seen[hash] = true
		}
		if len(seen) != len(accounts) {
			t.Errorf("%d hashes were listed", len(seen))
		}
	})
}
