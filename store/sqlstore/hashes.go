package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"iter"
	"strconv"
)

// hashPage keeps each query of a listing short, so that a large table does not tie up a connection.
const hashPage = 2000

// PasswordHashes implements [auth.HashLister].
func (u *Users) PasswordHashes(ctx context.Context) iter.Seq2[string, error] {
	query := "SELECT id, password_hash FROM latchkey_users WHERE id > $1 ORDER BY id LIMIT " + strconv.Itoa(hashPage)
	return func(yield func(string, error) bool) {
		for last, page := "", make([]string, hashPage); len(page) == hashPage; {
			page = page[:0]
			err := u.db.query(ctx, func(rows *sql.Rows) error {
				page = append(page, "")
				return rows.Scan(&last, &page[len(page)-1])
			}, query, last)
			if err != nil {
				yield("", err)
				return
			}
			for _, hash := range page {
				if !yield(hash, nil) {
					return
				}
			}
		}
	}
}

var errStopped = errors.New("stopped")

// A tableHashes makes a table with Queries.Hashes an [auth.HashLister].
type tableHashes struct {
	db    *database
	query string
}

func (t tableHashes) PasswordHashes(ctx context.Context) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		err := t.db.query(ctx, func(rows *sql.Rows) error {
			var hash sql.NullString
			err := rows.Scan(&hash)
			if err == nil && !yield(hash.String, nil) {
				return errStopped
			}
			return err
		}, t.query)
		if err != nil && !errors.Is(err, errStopped) {
			yield("", err)
		}
	}
}
