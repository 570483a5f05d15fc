package sqlstore

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/username"
)

const (
	insertUser = `INSERT INTO latchkey_users (id, username, username_key, password_hash, roles, disabled, stamp, stamp_for)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT `
	keepExisting    = "DO NOTHING"
	replaceExisting = `(username_key) DO UPDATE SET username = excluded.username, password_hash = excluded.password_hash,
		roles = excluded.roles, disabled = excluded.disabled, stamp = excluded.stamp, stamp_for = excluded.stamp_for`
)

// newRow tidies a, and returns the arguments of insertUser for it.
func newRow(a *auth.Account) ([]any, error) {
	var err error
	if a.Username, err = username.Clean(a.Username); err != nil {
		return nil, invalidAccount(err.Error())
	}
	if !isText(a.PasswordHash) || !isText(a.ID) {
		return nil, invalidAccount("the hash or ID has a NUL or is not UTF-8")
	}
	roles, err := joinRoles(a.Roles)
	a.ID = cmp.Or(a.ID, rand.Text())
	return []any{a.ID, a.Username, username.Key(a.Username), a.PasswordHash, roles, a.Disabled, rand.Text(), fingerprint(a.PasswordHash)}, err
}

// Create adds an account, whose PasswordHash comes from [auth.Auth.HashPassword]. An
// empty ID is filled in, and Stamp is ignored. A name that could pass for another, by
// invisible characters or variants of letters, is refused.
func (u *Users) Create(ctx context.Context, a auth.Account) (auth.User, error) {
	if _, err := username.CleanNew(a.Username); err != nil {
		return auth.User{}, invalidAccount(err.Error())
	}
	row, err := newRow(&a)
	if err == nil {
		err = u.db.execOne(ctx, ErrUserExists, insertUser+keepExisting, row...)
	}
	if err != nil {
		return auth.User{}, err
	}
	return a.User, nil
}

// ImportOptions adjusts [Users.Import].
type ImportOptions struct {
	// Replace overwrites an account of the same name, keeping its ID and ending its sessions.
	Replace bool
	// DryRun checks everything and stores nothing.
	DryRun bool
	// Report, if set, is told of each account by its index: nil, or why it is refused.
	Report func(index int, err error)
}

var errDryRun = errors.New("dry run")

// Import adds all of accounts, or none. It goes through them all, and if any is
// refused returns the first refusal. On SQLite other writers wait until it is done.
// People already have these names, so odd ones that Create would refuse are kept.
func (u *Users) Import(ctx context.Context, accounts []auth.Account, o ImportOptions) error {
	query := insertUser + keepExisting
	if o.Replace {
		query = insertUser + replaceExisting
	}
	err := u.db.transact(ctx, func(tx *sql.Tx) error {
		insert, err := tx.PrepareContext(ctx, query)
		if err != nil {
			return err
		}
		defer insert.Close()
		var first error
		seen := make(map[string]bool, len(accounts))
		for i, a := range accounts {
			row, refusal := newRow(&a)
			key := username.Key(a.Username)
			if refusal == nil && seen[key] {
				refusal = ErrUserExists
			}
			if seen[key] = true; refusal == nil {
				n, err := affected(insert.ExecContext(ctx, row...))
				if err != nil {
					return err
				}
				if n == 0 {
					refusal = ErrUserExists
				}
			}
			if refusal != nil && first == nil {
				first = fmt.Errorf("accounts[%d]: %w", i, refusal)
			}
			if o.Report != nil {
				o.Report(i, refusal)
			}
		}
		if first == nil && o.DryRun {
			return errDryRun
		}
		return first
	})
	if errors.Is(err, errDryRun) {
		return nil
	}
	return err
}
