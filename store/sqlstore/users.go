package sqlstore

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/prefetch"
	"github.com/latchkey-go/latchkey/internal/username"
)

// Users is an [auth.UserStore], [auth.PasswordUpdater] and [auth.HashLister] on Latchkey's own table.
// Names are compared without regard to case or Unicode composition. A method that is
// given an unknown ID returns [auth.ErrNoUser].
type Users struct{ db *database }

// fingerprint ties the stamp column to one hash. If the hash is edited by hand, the
// two no longer agree and the account's stamp changes all the same.
func fingerprint(hash string) string {
	sum := sha256.Sum256([]byte(hash))
	return hex.EncodeToString(sum[:12])
}

const (
	userColumns = "u.id, u.username, u.password_hash, u.roles, u.disabled, u.stamp, u.stamp_for"
	selectUsers = "SELECT " + userColumns + " FROM latchkey_users u "
)

// A userRow holds userColumns, which are NULL when a join finds no account.
type userRow struct {
	id, username, hash, roles, stamp, stampFor sql.NullString
	disabled                                   sql.NullBool
}

func (r *userRow) columns() []any {
	return []any{&r.id, &r.username, &r.hash, &r.roles, &r.disabled, &r.stamp, &r.stampFor}
}

func (r *userRow) account() auth.Account {
	a := auth.Account{
		User:         auth.User{ID: r.id.String, Username: r.username.String},
		PasswordHash: r.hash.String, Disabled: r.disabled.Bool, Stamp: r.stamp.String,
	}
	for role := range strings.SplitSeq(r.roles.String, ",") {
		if role = strings.TrimSpace(role); role != "" {
			a.Roles = append(a.Roles, role)
		}
	}
	if current := fingerprint(a.PasswordHash); current != r.stampFor.String {
		a.Stamp += current
	}
	return a
}

func scanAccount(rows *sql.Rows) (auth.Account, error) {
	var row userRow
	err := rows.Scan(row.columns()...)
	return row.account(), err
}

func (u *Users) find(ctx context.Context, query, key string) (a auth.Account, err error) {
	if !isText(key) {
		return a, auth.ErrNoUser
	}
	err = eachRow(ctx, u.db, func(rows *sql.Rows) (err error) {
		a, err = scanAccount(rows)
		return err
	}, query, key)
	if err == nil && a.ID == "" {
		err = auth.ErrNoUser
	}
	return a, err
}

// isText reports whether PostgreSQL would take s.
func isText(s string) bool { return utf8.ValidString(s) && !strings.Contains(s, "\x00") }

// UserByName implements [auth.UserStore].
func (u *Users) UserByName(ctx context.Context, name string) (auth.Account, error) {
	return u.find(ctx, selectUsers+"WHERE username_key = $1", username.Key(name))
}

// UserByID implements [auth.UserStore].
func (u *Users) UserByID(ctx context.Context, id string) (auth.Account, error) {
	if account, ok := prefetch.From[auth.Account](ctx).Take(u.db.source, id); ok { // read with its session
		return account, nil
	}
	return u.find(ctx, selectUsers+"WHERE id = $1", id)
}

// UpdatePassword implements [auth.PasswordUpdater].
func (u *Users) UpdatePassword(ctx context.Context, p auth.PasswordUpdate) error {
	stamp, value := "$5", rand.Text()
	if p.Rehash { // keep the stamp as scanAccount has been reporting it
		stamp, value = "CASE WHEN stamp_for = $5 THEN stamp ELSE stamp || $5 END", fingerprint(p.OldHash)
	}
	return u.db.execOne(ctx, auth.ErrConflict,
		"UPDATE latchkey_users SET password_hash = $3, stamp_for = $4, stamp = "+stamp+" WHERE id = $1 AND password_hash = $2",
		p.UserID, p.OldHash, p.NewHash, fingerprint(p.NewHash), value)
}

// SetDisabled disables or enables an account. Disabling ends its sessions for good.
func (u *Users) SetDisabled(ctx context.Context, id string, disabled bool) error {
	// The stamp also changes on the way back, in case it was disabled by hand.
	return u.db.execOne(ctx, auth.ErrNoUser,
		"UPDATE latchkey_users SET stamp = CASE WHEN disabled = $2 THEN stamp ELSE $3 END, disabled = $2 WHERE id = $1", id, disabled, rand.Text())
}

// SetRoles replaces an account's roles. A role cannot be empty, hold a comma, or
// start or end with a space.
func (u *Users) SetRoles(ctx context.Context, id string, roles []string) error {
	joined, err := joinRoles(roles)
	if err != nil {
		return err
	}
	return u.db.execOne(ctx, auth.ErrNoUser, "UPDATE latchkey_users SET roles = $2 WHERE id = $1", id, joined)
}

func joinRoles(roles []string) (string, error) {
	for _, role := range roles {
		if role == "" || role != strings.TrimSpace(role) || !isText(role) || strings.ContainsFunc(role, func(r rune) bool { return r == ',' || unicode.IsControl(r) }) {
			return "", invalidAccount(fmt.Sprintf("the role %q is empty, or has a comma, a control character or space around it", role))
		}
	}
	return strings.Join(roles, ","), nil
}

// Delete removes an account, which ends its sessions.
func (u *Users) Delete(ctx context.Context, id string) error {
	return u.db.execOne(ctx, auth.ErrNoUser, "DELETE FROM latchkey_users WHERE id = $1", id)
}

var errStopped = errors.New("stopped")

// All yields every account, by name. It holds a connection until the loop ends.
func (u *Users) All(ctx context.Context) iter.Seq2[auth.Account, error] {
	return func(yield func(auth.Account, error) bool) {
		err := eachRow(ctx, u.db, func(rows *sql.Rows) error {
			a, err := scanAccount(rows)
			if err == nil && !yield(a, nil) {
				return errStopped
			}
			return err
		}, selectUsers+"ORDER BY username_key")
		if err != nil && !errors.Is(err, errStopped) {
			yield(auth.Account{}, err)
		}
	}
}
