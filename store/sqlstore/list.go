package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"iter"
	"strings"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/username"
)

const maxPage = 1000

// ListOptions picks a page for [Users.List].
type ListOptions struct {
	// Prefix keeps the accounts whose name starts with it, without regard to case.
	Prefix string
	// After is the next of the page before, or "" for the first page.
	After string
	// Limit is the size of the page, up to 1,000. The default is 100.
	Limit int
}

// List returns a page of accounts, in the database's order of their names. next is the After of the
// following page, or "" if this is the last.
func (u *Users) List(ctx context.Context, o ListOptions) (page []auth.Account, next string, err error) {
	if o.Limit < 0 {
		return nil, "", errors.New("sqlstore: ListOptions.Limit is negative; leave it zero for the default")
	}
	if !isText(o.Prefix) || !isText(o.After) {
		return nil, "", nil
	}
	// Key would drop a space at the end of the prefix.
	limit, prefix := min(cmp.Or(o.Limit, 100), maxPage), strings.TrimSuffix(username.Key(o.Prefix+"."), ".")
	match, args := "username_key >= $3 AND username_key < $4", []any{o.After, limit + 1, prefix, prefix + "\U0010FFFF"}
	if u.db.dialect == PostgreSQL { // whose collations do not sort by bytes
		match, args = "username_key LIKE $3", []any{o.After, limit + 1, strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`).Replace(prefix) + "%"}
	}
	var keys []string
	err = u.db.query(ctx, func(rows *sql.Rows) error {
		var row userRow
		keys = append(keys, "")
		err := rows.Scan(append(row.columns(), &keys[len(keys)-1], &row.email)...)
		page = append(page, row.account())
		return err
	}, "SELECT "+userColumns+", username_key, "+u.db.emailColumn()+" FROM latchkey_users u WHERE username_key > $1 AND "+match+" ORDER BY username_key LIMIT $2", args...)
	switch {
	case isOutsideCharset(err):
		return nil, "", nil
	case err != nil:
		return nil, "", err
	case len(page) > limit:
		return page[:limit], keys[limit-1], nil
	}
	return page, "", nil
}

// All yields every account, by name. It reads them a page at a time, so the loop may use the store.
func (u *Users) All(ctx context.Context) iter.Seq2[auth.Account, error] {
	return func(yield func(auth.Account, error) bool) {
		for o := (ListOptions{Limit: maxPage}); ; {
			page, next, err := u.List(ctx, o)
			if err != nil {
				yield(auth.Account{}, err)
				return
			}
			for _, account := range page {
				if !yield(account, nil) {
					return
				}
			}
			if o.After = next; next == "" {
				return
			}
		}
	}
}
