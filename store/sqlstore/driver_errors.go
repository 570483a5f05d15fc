package sqlstore

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// This package imports no driver, so it tells their errors by SQLSTATE or by text.

func hasState(err error, states ...string) bool {
	var coded interface{ SQLState() string }
	return errors.As(err, &coded) && slices.Contains(states, coded.SQLState())
}

func hasText(err error, texts ...string) bool {
	return err != nil && slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(err.Error(), text) })
}

// isSerializationFailure means that PostgreSQL runs at a stricter isolation level than ours needs.
func isSerializationFailure(err error) bool { return hasState(err, "40001") }

// isTransient means that the statement lost a race with another and was undone, so it can be run again.
func isTransient(err error) bool {
	return isSerializationFailure(err) || hasState(err, "40P01") ||
		hasText(err, "database is locked", "database table is locked", "database schema is locked", "Error 1213 ", "Error 1020 ")
}

func isDuplicate(err error) bool {
	return hasState(err, "23505") || hasText(err, "UNIQUE constraint failed", "Error 1062 ")
}

// isOutsideCharset recognises text that the database could not hold, such as an emoji in a LATIN1 one. No
// account has such a name, and the store is not failing.
func isOutsideCharset(err error) bool {
	return hasState(err, "22P05", "22021") || hasText(err, "SQLSTATE 22P05", "Illegal mix of collations", "impossible for parameter", "Error 1366 ")
}

// explain adds the fix to an error that comes from a pooler's moving statements between connections.
func explain(err error) error {
	if hasState(err, "26000", "42P05") {
		return fmt.Errorf("%w; behind PgBouncer in transaction mode, add default_query_exec_mode=exec to pgx's URL, or set PgBouncer's max_prepared_statements", err)
	}
	return err
}
