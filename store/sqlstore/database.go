package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/latchkey-go/latchkey/internal/prefetch"
)

// database hides that SQLite takes one writer at a time.
type database struct {
	*sql.DB
	dialect Dialect
	writer  chan struct{} // SQLite only: queues this process's writers fairly
	// statements holds a *sql.Stmt by query, for SQLite. pgx has a cache of its own.
	statements sync.Map

	holdsUsers atomic.Bool // the app has asked for Store.Users
	source     prefetch.Source
}

func newDatabase(db *sql.DB, dialect Dialect) *database {
	d := &database{DB: db, dialect: dialect, source: prefetch.NewSource()}
	if dialect == SQLite {
		d.writer = make(chan struct{}, 1)
	}
	return d
}

func (d *database) prepared(ctx context.Context, query string) (*sql.Stmt, error) {
	cached, ok := d.statements.Load(query)
	if !ok {
		stmt, err := d.PrepareContext(ctx, query)
		if err != nil {
			return nil, err
		}
		if cached, ok = d.statements.LoadOrStore(query, stmt); ok {
			_ = stmt.Close() //nolint:sqlclosecheck // only the one that lost the race
		}
	}
	return cached.(*sql.Stmt), nil
}

func (d *database) closeStatements() (err error) {
	for query, stmt := range d.statements.Range {
		d.statements.Delete(query)
		err = errors.Join(err, stmt.(*sql.Stmt).Close())
	}
	return err
}

// QueryContext spares SQLite parsing the query each time.
func (d *database) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	if d.dialect != SQLite {
		return d.DB.QueryContext(ctx, query, args...)
	}
	stmt, err := d.prepared(ctx, query) //nolint:sqlclosecheck // by closeStatements
	if err != nil {
		return nil, err
	}
	return stmt.QueryContext(ctx, args...)
}

func now() int64 { return time.Now().UnixMicro() }

// maxLockWait bounds the retries of a caller whose context has no deadline.
const maxLockWait = 30 * time.Second

// retry repeats op while SQLite is locked by another connection. SQLite's own wait
// is not enough: the caller may have set none, and it does not heed ctx.
func retry(ctx context.Context, op func() error) error {
	for began := time.Now(); ; {
		err := op()
		if err == nil || !strings.Contains(err.Error(), "database is locked") || time.Since(began) > maxLockWait {
			return err
		}
		select {
		case <-time.After(time.Millisecond + rand.N(10*time.Millisecond)): //nolint:gosec // jitter
		case <-ctx.Done():
			return errors.Join(err, ctx.Err())
		}
	}
}

func (d *database) write(ctx context.Context, op func() error) error {
	if d.writer != nil {
		select {
		case d.writer <- struct{}{}:
			defer func() { <-d.writer }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return retry(ctx, op)
}

// exec returns the number of rows affected.
func (d *database) exec(ctx context.Context, query string, args ...any) (n int64, err error) {
	err = d.write(ctx, func() error {
		n, err = affected(d.ExecContext(ctx, query, args...))
		return err
	})
	return n, err
}

// execOne returns none if no row was affected.
func (d *database) execOne(ctx context.Context, none error, query string, args ...any) error {
	n, err := d.exec(ctx, query, args...)
	if err == nil && n == 0 {
		return none
	}
	return err
}

func affected(result sql.Result, err error) (int64, error) {
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// transact commits if op succeeds. op may be run more than once.
func (d *database) transact(ctx context.Context, op func(*sql.Tx) error) error {
	var options sql.TxOptions
	if d.dialect == PostgreSQL {
		options.Isolation = sql.LevelReadCommitted // whatever the server's default
	}
	return d.write(ctx, func() error {
		tx, err := d.BeginTx(ctx, &options)
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // nothing to undo after Commit
		if err := op(tx); err != nil {
			return err
		}
		return tx.Commit()
	})
}

// A querier is a database or a transaction.
type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

// eachRow calls scan for each row of a query.
func eachRow(ctx context.Context, q querier, scan func(*sql.Rows) error, query string, args ...any) error {
	var rows *sql.Rows
	err := retry(ctx, func() (err error) {
		rows, err = q.QueryContext(ctx, query, args...) //nolint:rowserrcheck,sqlclosecheck // below
		return err
	})
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
