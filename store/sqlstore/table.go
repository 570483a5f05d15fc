package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/latchkey-go/latchkey/auth"
)

// Queries describes a user table that you already have. Write placeholders as your
// driver wants them; values are only ever sent as arguments.
type Queries struct {
	// UserByName takes the name, and selects id, username, password hash and enabled.
	// A NULL hash never matches. Enabled is a boolean, a number, a bit or Y/N, and NULL
	// is disabled. Whether case matters is up to the query.
	UserByName string
	// UserByID takes the id as text, and selects the same four columns.
	UserByID string
	// Roles is optional. It takes the id, and selects one role a row.
	Roles string
	// RolePrefix is taken off each role. A row without it is not a role.
	RolePrefix string
	// UpdatePassword takes the new hash, the id and the old hash, in that order, and
	// must change the row only if it still has the old hash, which is "" for NULL. Leave
	// it empty for a read-only table: no rehash, and no change of password.
	UpdatePassword string
	// Hashes is optional. It takes nothing, and selects the password hashes, or at least one of each
	// format and cost. With it the store is an [auth.HashLister], so that timing hides slow hashes
	// from the first request. It runs in the background.
	Hashes string
}

const springHashes = "SELECT password FROM users"

// SpringQueries returns the queries for Spring Security's default users and
// authorities tables. The username is the ID, and ROLE_ADMIN is the role ADMIN.
func SpringQueries(d Dialect) Queries {
	first, second, third := "?", "?", "?"
	if d == PostgreSQL {
		first, second, third = "$1", "$2", "$3"
	}
	user := "SELECT username, username, password, enabled FROM users WHERE username = " + first
	return Queries{
		UserByName: user, UserByID: user,
		Roles:          "SELECT authority FROM authorities WHERE username = " + first,
		RolePrefix:     "ROLE_",
		Hashes:         springHashes,
		UpdatePassword: "UPDATE users SET password = " + first + " WHERE username = " + second + " AND coalesce(password, '') = " + third,
	}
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
	for _, c := range []struct {
		name, query string
		columns     int
	}{{"UserByName", q.UserByName, 4}, {"UserByID", q.UserByID, 4}, {"Roles", q.Roles, 1}} {
		if err := tryQuery(ctx, db, c.query, c.columns, nil); err != nil { // NULL suits a column of any type
			return nil, fmt.Errorf("sqlstore: Queries.%s: %w", c.name, err)
		}
	}
	// Spring's is not tried, as a program may have changed the other queries to suit a table of another name.
	if q.Hashes != "" && q.Hashes != springHashes {
		if err := tryQuery(ctx, db, "SELECT * FROM ("+strings.TrimRight(q.Hashes, "; \n")+") hashes WHERE 1 = 0", 1); err != nil {
			return nil, fmt.Errorf("sqlstore: Queries.Hashes: %w", err)
		}
	}
	t := table{newDatabase(db, ""), q}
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

func tryQuery(ctx context.Context, db *sql.DB, query string, want int, args ...any) error {
	if query == "" {
		return nil
	}
	return retry(ctx, func() error {
		rows, err := db.QueryContext(ctx, query, args...)
		if err != nil {
			return err
		}
		defer rows.Close()
		columns, err := rows.Columns()
		if err == nil && len(columns) != want {
			return fmt.Errorf("it selects %d columns and must select %d", len(columns), want)
		}
		return errors.Join(err, rows.Err())
	})
}

type table struct {
	db      *database
	queries Queries
}

func (t table) UserByName(ctx context.Context, name string) (auth.Account, error) {
	if !isText(name) {
		return auth.Account{}, auth.ErrNoUser
	}
	// Keyboards differ in how they compose accents, and the table may hold either form.
	for _, form := range slices.Compact([]string{name, norm.NFC.String(name), norm.NFD.String(name)}) {
		if a, err := t.account(ctx, t.queries.UserByName, form); !errors.Is(err, auth.ErrNoUser) && !outsideCharset(err) {
			return a, err
		}
	}
	return auth.Account{}, auth.ErrNoUser
}

// outsideCharset recognises a name that the column could not hold, such as an emoji
// against MySQL's latin1 or utf8mb3. No account has it, and the store is not failing.
func outsideCharset(err error) bool {
	return err != nil && slices.ContainsFunc([]string{"Illegal mix of collations", "impossible for parameter", "SQLSTATE 22P05"}, func(s string) bool {
		return strings.Contains(err.Error(), s)
	})
}

func (t table) UserByID(ctx context.Context, id string) (auth.Account, error) {
	return t.account(ctx, t.queries.UserByID, id)
}

func (t table) account(ctx context.Context, query, key string) (auth.Account, error) {
	a, err := selectAccount(ctx, t.db, query, key)
	if err != nil || t.queries.Roles == "" {
		return a, err
	}
	err = eachRow(ctx, t.db, func(rows *sql.Rows) error {
		var authority sql.NullString
		err := rows.Scan(&authority)
		if role, ok := strings.CutPrefix(strings.TrimSpace(authority.String), t.queries.RolePrefix); ok && role != "" {
			a.Roles = append(a.Roles, role)
		}
		return err
	}, t.queries.Roles, a.ID)
	return a, err
}

func selectAccount(ctx context.Context, q querier, query, key string) (a auth.Account, err error) {
	found := 0
	err = eachRow(ctx, q, func(rows *sql.Rows) error {
		var id, name, hash, enabled sql.NullString
		if err := rows.Scan(&id, &name, &hash, &enabled); err != nil {
			return err
		}
		found++
		a.ID, a.Username = strings.TrimRight(id.String, " "), strings.TrimRight(name.String, " ")
		a.PasswordHash, a.Disabled = hash.String, !isTrue(enabled.String)
		// Encoders forgive padding, but {noop} cannot tell it from the password.
		// PostgreSQL's CHAR is the one type that is sure to have added it.
		if strings.HasSuffix(hash.String, " ") {
			if types, err := rows.ColumnTypes(); err == nil && types[2].DatabaseTypeName() == "BPCHAR" {
				a.PasswordHash = strings.TrimRight(hash.String, " ")
			}
		}
		return nil
	}, query, key)
	if err == nil && found != 1 { // of several, none can be said to be meant
		return auth.Account{}, auth.ErrNoUser
	}
	return a, err
}

func isTrue(s string) bool {
	return slices.Contains([]string{"true", "t", "1", "-1", "\x01", "y", "yes"}, strings.ToLower(strings.TrimSpace(s)))
}

type writableTable struct{ table }

func (t writableTable) UpdatePassword(ctx context.Context, u auth.PasswordUpdate) error {
	return t.db.transact(ctx, func(tx *sql.Tx) error {
		n, err := affected(tx.ExecContext(ctx, t.queries.UpdatePassword, u.NewHash, u.UserID, u.OldHash))
		switch {
		case err != nil:
			return err
		case n == 0:
			return auth.ErrConflict
		case n > 1:
			return errors.New("sqlstore: Queries.UpdatePassword matched several rows, so it was undone")
		}
		// MySQL outside strict mode cuts a value that is too long, and reports success.
		a, err := selectAccount(ctx, tx, t.queries.UserByID, u.UserID)
		if err == nil && strings.TrimRight(a.PasswordHash, " ") != strings.TrimRight(u.NewHash, " ") {
			return fmt.Errorf("sqlstore: the column did not keep all %d characters of the hash, so the update was undone; widen it to 255", len(u.NewHash))
		}
		return err
	})
}
