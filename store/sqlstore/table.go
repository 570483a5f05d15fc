package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"

	"github.com/latchkey-go/latchkey/auth"
)

// Queries describes a user table that you already have. Write placeholders as your
// driver wants them; values are only ever sent as arguments.
type Queries struct {
	// UserByName takes the name, and selects id, username, password hash and enabled.
	// A NULL hash never matches. Enabled is a boolean, a bit, Y/N, or a number other
	// than 0, and NULL is disabled. Whether case matters is up to the query.
	UserByName string
	// UserByID takes the id, as text or from a binary column as bytes, and selects the
	// same four columns.
	UserByID string
	// Roles is optional. It takes the id, and selects one role a row.
	Roles string
	// RolePrefix is taken off each role. A row without it is not a role.
	RolePrefix string
	// RequireRoles treats a user for whom Roles selects no row as not found, as Spring does.
	RequireRoles bool
	// UpdatePassword takes the new hash, the id and the old hash, in that order, and
	// must change the row only if it still has the old hash, which is "" for NULL. Leave
	// it empty for a read-only table: no rehash, and no change of password.
	UpdatePassword string
	// Hashes is optional. It takes nothing, and selects the password hashes, or at least one of each
	// format and cost. With it the store is an [auth.HashLister], so that timing hides slow hashes
	// from the first request. It runs in the background.
	Hashes string
	// UserByEmail and Email are optional, and together let package email reset passwords. UserByEmail takes an
	// address in lower case, and selects the same four columns as UserByName. Email takes the id, and selects the
	// address, or NULL. Both should leave out addresses that their owners have not confirmed.
	UserByEmail, Email string
}

// NewTable returns a user store on an existing table, through any database/sql driver.
// It is an [auth.PasswordUpdater] if q has UpdatePassword. It changes no schema, and
// runs the selects once so that a mistake in them shows now.
func NewTable(ctx context.Context, db *sql.DB, q Queries) (auth.UserStore, error) {
	if db == nil {
		return nil, errNoDB
	}
	if q.UserByName == "" || q.UserByID == "" {
		return nil, errors.New("sqlstore: Queries.UserByName and Queries.UserByID are required")
	}
	if (q.UserByEmail == "") != (q.Email == "") {
		return nil, errors.New("sqlstore: Queries.UserByEmail and Queries.Email go together")
	}
	t := table{db: newDatabase(db, "", ""), queries: q}
	if err := cmp.Or(t.db.probePooler(ctx), t.db.probeMemory(ctx, slog.Default())); err != nil {
		return nil, fmt.Errorf("sqlstore: %w", err)
	}
	if err := t.tryQueries(ctx); err != nil {
		return nil, err
	}
	hashes := tableHashes{t.db, q.Hashes}
	switch {
	case q.UpdatePassword == "" && q.Hashes == "":
		return t, nil
	case q.Hashes == "":
		return writableTable{t}, nil
	case q.UpdatePassword == "":
		return struct {
			table
			tableHashes
		}{t, hashes}, nil
	}
	return struct {
		writableTable
		tableHashes
	}{writableTable{t}, hashes}, nil
}

// tryQueries checks the number of columns that each select has, and finds out whether IDs are binary.
func (t *table) tryQueries(ctx context.Context) error {
	q, null := t.queries, []any{nil} // NULL suits a column of any type
	var hashes string
	// Spring's is not tried, as a program may have changed the other queries to suit a table of another name.
	if q.Hashes != "" && q.Hashes != springHashes {
		hashes = "SELECT * FROM (" + strings.TrimRight(q.Hashes, "; \n") + ") hashes WHERE 1 = 0"
	}
	for _, try := range []struct {
		name, query string
		args        []any
		columns     int
	}{
		{"UserByName", q.UserByName, null, 4}, {"UserByID", q.UserByID, null, 4}, {"Roles", q.Roles, null, 1}, {"Hashes", hashes, nil, 1},
		{"UserByEmail", q.UserByEmail, null, 4}, {"Email", q.Email, null, 1},
	} {
		if try.query == "" {
			continue
		}
		types, err := t.db.columnTypes(ctx, try.query, try.args)
		if err == nil && len(types) != try.columns {
			err = fmt.Errorf("it selects %d columns and must select %d", len(types), try.columns)
		}
		if err != nil {
			return fmt.Errorf("sqlstore: Queries.%s: %w", try.name, err)
		}
		if try.name == "UserByID" {
			t.binaryID = strings.Contains(types[0], "BINARY") || strings.Contains(types[0], "BLOB") || types[0] == "BYTEA"
		}
	}
	return nil
}

func (d *database) columnTypes(ctx context.Context, query string, args []any) ([]string, error) {
	var names atomic.Pointer[[]string] // an abandoned call may still set it
	err := d.call(ctx, d.inTransactions.reads.Load, func(c conn) error {
		rows, err := c.open(ctx, d.statement(query), args)
		if err != nil {
			return err
		}
		defer rows.Close()
		types, err := rows.ColumnTypes()
		list := make([]string, len(types))
		for i, t := range types {
			list[i] = strings.ToUpper(t.DatabaseTypeName())
		}
		names.Store(&list)
		return errors.Join(err, rows.Err())
	})
	if err != nil {
		return nil, err
	}
	return *names.Load(), nil
}
