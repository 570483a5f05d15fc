// Package sqlstore keeps users, sessions and throttle counters in SQLite or
// PostgreSQL, and reads a user table that you already have from any database.
//
// Call [New] for Latchkey's own tables, and [NewTable] for yours. Both work on your
// *sql.DB, so you import the driver: modernc.org/sqlite and
// github.com/jackc/pgx/v5/stdlib are the ones tested.
package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"net/url"
	"path/filepath"
	"time"
)

// A Dialect is a kind of database.
type Dialect string

// The dialects. MySQL, which includes MariaDB, is for [SpringQueries] only.
const (
	SQLite     Dialect = "sqlite"
	PostgreSQL Dialect = "postgresql"
	MySQL      Dialect = "mysql"
)

// SQLiteDSN returns the name to open a file by, for modernc.org/sqlite. It turns on
// write-ahead logging, so that reads do not wait for writes, and full syncing.
func SQLiteDSN(path string) string {
	return "file:" + (&url.URL{Path: filepath.ToSlash(filepath.Clean(path))}).EscapedPath() +
		"?_pragma=busy_timeout(100)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_txlock=immediate"
}

// Config sets up a [Store].
type Config struct {
	// Dialect is required: SQLite or PostgreSQL.
	Dialect Dialect
	// SkipMigrations is for those who apply [Migrations] themselves. New then only
	// checks the schema's version.
	SkipMigrations bool
	// SweepInterval is how often expired rows are deleted. The default is 5 minutes.
	SweepInterval time.Duration
	// Logger hears of a failed sweep. The default is [slog.Default].
	Logger *slog.Logger
}

// A Store is Latchkey's tables in one database. It is safe for concurrent use, and
// any number of processes may share the database.
type Store struct {
	db      *database
	stop    context.CancelFunc
	stopped chan struct{}
}

// New creates or upgrades the tables, all named latchkey_…, and starts sweeping them.
// Several servers may call it at once.
func New(ctx context.Context, db *sql.DB, c Config) (*Store, error) {
	switch {
	case db == nil:
		return nil, errNoDB
	case c.Dialect != SQLite && c.Dialect != PostgreSQL:
		return nil, errors.New("sqlstore: Config.Dialect must be SQLite or PostgreSQL")
	case c.SweepInterval < 0:
		return nil, errors.New("sqlstore: Config.SweepInterval is negative; leave it zero for the default")
	}
	s := &Store{db: newDatabase(db, c.Dialect), stopped: make(chan struct{})}
	if err := s.db.prepareSchema(ctx, c); err != nil {
		return nil, err
	}
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	go s.sweepEvery(ctx, cmp.Or(c.SweepInterval, 5*time.Minute), cmp.Or(c.Logger, slog.Default()))
	return s, nil
}

var errNoDB = errors.New("sqlstore: the *sql.DB is nil")

// Users returns the store for [auth.Config.Users]. If the sessions are in this Store too, a
// signed-in request makes one query for both.
func (s *Store) Users() *Users {
	s.db.holdsUsers.Store(true)
	return &Users{s.db}
}

// Sessions returns the store for [session.Config.Store].
func (s *Store) Sessions() *Sessions { return &Sessions{s.db} }

// Close stops the sweeping. It leaves the *sql.DB open.
func (s *Store) Close() error {
	s.stop()
	<-s.stopped
	return s.db.closeStatements()
}
