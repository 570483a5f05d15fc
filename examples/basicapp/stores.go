package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/redisstore"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

type stores struct {
	users    auth.UserStore
	sessions session.Store // nil for memory
	closers  []io.Closer
}

func (s *stores) close() {
	for _, c := range slices.Backward(s.closers) {
		_ = c.Close()
	}
}

func (s *stores) open(ctx context.Context, db, redisURL string) (err error) {
	switch {
	case db == "memory":
		users := new(auth.MemoryUsers)
		s.users, err = users, addDemo(users.Put)
	case strings.HasPrefix(db, "postgres://"), strings.HasPrefix(db, "postgresql://"):
		err = s.openSQL(ctx, "pgx", db, sqlstore.PostgreSQL)
	case strings.HasPrefix(db, "mysql://"), strings.HasPrefix(db, "mariadb://"):
		if db, err = sqlstore.MySQLDSN(db); err == nil {
			err = s.openSQL(ctx, "mysql", db, sqlstore.MySQL)
		}
	case strings.Contains(db, "://"):
		err = errors.New("-db must be a SQLite file, memory, postgres://… or mysql://…")
	default:
		// Made here so that only its owner can read the hashes.
		if f, err := os.OpenFile(db, os.O_CREATE|os.O_EXCL, 0o600); err == nil { //nolint:gosec // the operator's choice
			_ = f.Close()
		}
		err = s.openSQL(ctx, "sqlite", sqlstore.SQLiteDSN(db), sqlstore.SQLite)
	}
	if err != nil || redisURL == "" {
		return err
	}
	return s.openRedis(ctx, redisURL)
}

func (s *stores) openSQL(ctx context.Context, driver, dsn string, dialect sqlstore.Dialect) error {
	db, err := sql.Open(driver, dsn)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, db)
	db.SetMaxOpenConns(16)
	db.SetMaxIdleConns(16)
	store, err := sqlstore.New(ctx, db, sqlstore.Config{Dialect: dialect})
	if err != nil {
		return err
	}
	s.users, s.sessions, s.closers = store.Users(), store.Sessions(), append(s.closers, store)

	for _, err := range store.Users().All(ctx) {
		return err // there is a user already
	}
	err = addDemo(func(demo auth.Account) error {
		_, err := store.Users().Create(ctx, demo)
		return err
	})
	if errors.Is(err, sqlstore.ErrUserExists) { // another server got there first
		return nil
	}
	return err
}

func (s *stores) openRedis(ctx context.Context, url string) error {
	options, err := redis.ParseURL(url)
	if err != nil { // which may quote the password
		return errors.New("-redis must be a URL such as redis://127.0.0.1:6379")
	}
	options.ContextTimeoutEnabled = true
	client := redis.NewClient(options)
	s.closers = append(s.closers, client)
	if err := client.Ping(ctx).Err(); err != nil {
		return fmt.Errorf("-redis: %w", err)
	}
	s.sessions, err = redisstore.New(client, redisstore.Config{})
	return err
}

func addDemo(add func(auth.Account) error) error {
	chosen := os.Getenv("BASICAPP_PASSWORD")
	password := cmp.Or(chosen, rand.Text())
	hash, err := passwordenc.Recommended().Encode(password)
	if err != nil {
		return err
	}
	if err := add(auth.Account{User: auth.User{Username: "demo", Roles: []string{"USER"}}, Email: "demo@example.com", PasswordHash: hash}); err != nil {
		return err
	}
	if chosen != "" {
		fmt.Println("Created the user demo, with the password in BASICAPP_PASSWORD")
	} else {
		fmt.Println("Created the user demo, with the password", password)
	}
	return nil
}
