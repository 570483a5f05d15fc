package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/latchkey-go/latchkey/auth"
)

// Count implements [auth.CounterStore], in one statement.
func (s *Sessions) Count(ctx context.Context, ops []auth.CounterOp) ([]auth.Count, error) {
	at, counts := now(), make([]auth.Count, len(ops))
	run := func(query string, args []any) error {
		return eachRow(ctx, s.db, func(rows *sql.Rows) error {
			var key string
			var n int
			var expires int64
			err := rows.Scan(&key, &n, &expires)
			if i := slices.IndexFunc(ops, func(op auth.CounterOp) bool { return op.Key == key }); i >= 0 && n > 0 && expires > at {
				counts[i] = auth.Count{N: n, Left: time.Duration(expires-at) * time.Microsecond}
			}
			return err
		}, query, args...)
	}
	var err error
	if slices.ContainsFunc(ops, func(op auth.CounterOp) bool { return op.Reset || op.Add != 0 }) {
		err = s.db.write(ctx, func() error { return run(changeCounters(s.db.dialect, ops, at)) })
	} else if len(ops) > 0 {
		err = run(readCounters(ops))
	}
	return counts, err
}

func readCounters(ops []auth.CounterOp) (query string, args []any) {
	var marks []string
	for i, op := range ops {
		marks, args = append(marks, fmt.Sprint("$", i+1)), append(args, op.Key)
	}
	return "SELECT id, n, expires_at FROM latchkey_counters WHERE id IN (" + strings.Join(marks, ", ") + ")", args
}

// changeCounters treats a row whose n is zero or less as absent.
func changeCounters(d Dialect, ops []auth.CounterOp, at int64) (query string, args []any) {
	var rows []string
	restart := "c.n <= 0 OR c.expires_at <= $1"
	args = []any{at}
	// Rows are locked in one order, so that batches cannot deadlock.
	for _, op := range slices.SortedFunc(slices.Values(ops), func(a, b auth.CounterOp) int { return strings.Compare(a.Key, b.Key) }) {
		key := len(args) + 1
		rows, args = append(rows, fmt.Sprintf("($%d, $%d, $%d)", key, key+1, key+2)), append(args, op.Key, op.Add, at+op.Window.Microseconds())
		if op.Reset {
			restart += fmt.Sprint(" OR c.id = $", key)
		}
	}
	query = fmt.Sprintf(`INSERT INTO latchkey_counters AS c (id, n, expires_at) VALUES %[1]s ON CONFLICT (id) DO UPDATE SET
		n          = CASE WHEN %[2]s THEN excluded.n ELSE c.n + excluded.n END,
		expires_at = CASE WHEN %[2]s THEN excluded.expires_at ELSE c.expires_at END
		RETURNING id, n, expires_at`, strings.Join(rows, ", "), restart)
	if d == PostgreSQL {
		// A crash may lose the last moment's counts. That beats a wait for the disk while a
		// turn to hash is held.
		query = "WITH changed AS (" + query + ") SELECT id, n, expires_at FROM changed WHERE set_config('synchronous_commit', 'off', true) = 'off'"
	}
	return query, args
}
