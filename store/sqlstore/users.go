package sqlstore

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"fmt"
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
	err = u.db.query(ctx, func(rows *sql.Rows) (err error) {
		a, err = scanAccount(rows)
		return err
	}, query, key)
	if (err == nil && a.ID == "") || isOutsideCharset(err) {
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
	if p.Rehash { // keep the stamp as userRow.account has been reporting it
		stamp, value = "CASE WHEN stamp_for = $5 THEN stamp ELSE "+u.db.dialect.concat("stamp", "$5")+" END", fingerprint(p.OldHash)
	}
	if err := u.db.checkLength("hash", p.NewHash, maxMySQLText); err != nil {
		return err
	}
	// The stamp is set first, because MySQL lets an assignment see those before it.
	return u.db.updateOne(ctx, auth.ErrConflict, update{
		table: "latchkey_users", set: "stamp = " + stamp + ", password_hash = $2, stamp_for = $4", where: "id = $1 AND password_hash = $3",
		done: "id = $1 AND password_hash = $2", doneArgs: 2,
	}, p.UserID, p.NewHash, p.OldHash, fingerprint(p.NewHash), value)
}

// change sets columns of the account whose ID is $1. The values are $2 and on.
func (u *Users) change(ctx context.Context, id, set string, values ...any) error {
	if !isText(id) {
		return auth.ErrNoUser
	}
	err := u.db.updateOne(ctx, auth.ErrNoUser, update{table: "latchkey_users", set: set, where: "id = $1", done: "id = $1", doneArgs: 1}, append([]any{id}, values...)...)
	return asAccountError(err)
}

// Rename changes an account's username in one step. Its ID, password and sessions stay. The name is
// checked as by [Users.Create].
func (u *Users) Rename(ctx context.Context, id, name string) error {
	name, err := username.CleanNew(name)
	if err != nil {
		return invalidAccount(err.Error())
	}
	return u.change(ctx, id, "username = $2, username_key = $3", name, username.Key(name))
}

// SetDisabled disables or enables an account. Disabling ends its sessions for good.
func (u *Users) SetDisabled(ctx context.Context, id string, disabled bool) error {
	// The stamp also changes on the way back, in case it was disabled by hand.
	return u.change(ctx, id, "stamp = CASE WHEN disabled = $2 THEN stamp ELSE $3 END, disabled = $2", disabled, rand.Text())
}

// SetRoles replaces an account's roles. A role cannot be empty, hold a comma, or
// start or end with a space.
func (u *Users) SetRoles(ctx context.Context, id string, roles []string) error {
	joined, err := u.db.joinRoles(roles)
	if err != nil {
		return err
	}
	return u.change(ctx, id, "roles = $2", joined)
}

func (d *database) joinRoles(roles []string) (string, error) {
	for _, role := range roles {
		if role == "" || role != strings.TrimSpace(role) || !isText(role) || strings.ContainsFunc(role, func(r rune) bool { return r == ',' || unicode.IsControl(r) }) {
			return "", invalidAccount(fmt.Sprintf("the role %q is empty, or has a comma, a control character or space around it", role))
		}
	}
	joined := strings.Join(roles, ",")
	return joined, d.checkLength("list of roles", joined, maxMySQLText)
}

// Delete removes an account, which ends its sessions.
func (u *Users) Delete(ctx context.Context, id string) error {
	if !isText(id) {
		return auth.ErrNoUser
	}
	n, err := u.db.exec(ctx, "DELETE FROM latchkey_users WHERE id = $1", id)
	if err == nil && n == 0 {
		return auth.ErrNoUser
	}
	return err
}
