package sqlstore_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"os"
	"path/filepath"

	_ "modernc.org/sqlite"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Users, sessions and throttle counters in one SQLite file.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer os.RemoveAll(dir)

	db, err := sql.Open("sqlite", sqlstore.SQLiteDSN(filepath.Join(dir, "app.db")))
	check(err)
	defer db.Close()
	store, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: sqlstore.SQLite})
	check(err)
	defer store.Close()
	a, err := auth.New(auth.Config{Users: store.Users(), Session: session.Config{Store: store.Sessions()}})
	check(err)
	defer a.Close()

	ana := auth.Account{User: auth.User{Username: "Ana", Roles: []string{"ADMIN"}}}
	ana.PasswordHash, err = a.HashPassword(ctx, ana.User, "a long walk by the sea")
	check(err)
	_, err = store.Users().Create(ctx, ana)
	check(err)

	found, err := store.Users().UserByName(ctx, "ana")
	check(err)
	fmt.Println(found.Username, found.Roles)
	// Output: Ana [ADMIN]
}

// Spring Security's default tables, as they are.
func ExampleNewTable() {
	ctx := context.Background()
	db, err := sql.Open("sqlite", ":memory:")
	check(err)
	defer db.Close()
	db.SetMaxOpenConns(1) // each connection to :memory: is a database of its own
	_, err = db.Exec(`
		CREATE TABLE users (username TEXT, password TEXT, enabled BOOLEAN);
		CREATE TABLE authorities (username TEXT, authority TEXT);
		INSERT INTO users VALUES ('ana', '{noop}password', TRUE);
		INSERT INTO authorities VALUES ('ana', 'ROLE_ADMIN');`)
	check(err)

	users, err := sqlstore.NewTable(ctx, db, sqlstore.SpringQueries(sqlstore.SQLite))
	check(err)
	ana, err := users.UserByName(ctx, "ana")
	check(err)
	fmt.Println(ana.Username, ana.Roles)
	// Output: ana [ADMIN]
}
