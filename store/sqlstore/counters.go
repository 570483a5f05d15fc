package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/latchkey-go/latchkey/auth"
)

// Count implements [auth.CounterStore].
func (s *Sessions) Count(ctx context.Context, ops []auth.CounterOp) ([]auth.Count, error) {
	byKey, at := map[string]auth.Count{}, now()
	note := func(key string, n int, expires int64) {
		if byKey[key] = (auth.Count{}); n > 0 && expires > at {
			byKey[key] = auth.Count{N: n, Left: time.Duration(expires-at) * time.Microsecond}
		}
	}
	var err error
	if slices.ContainsFunc(ops, func(op auth.CounterOp) bool { return op.Reset || op.Add != 0 }) {
		err = s.db.transact(ctx, func(tx *sql.Tx) error { return s.writeCounters(ctx, tx, ops, at, note) })
	} else if len(ops) > 0 {
		err = s.readCounters(ctx, ops, note)
	}
	if err != nil {
		return nil, err
	}
	counts := make([]auth.Count, len(ops))
	for i, op := range ops {
		counts[i] = byKey[op.Key]
	}
	return counts, nil
}

type noteCounter func(key string, n int, expires int64)

func (s *Sessions) readCounters(ctx context.Context, ops []auth.CounterOp, note noteCounter) error {
	marks, keys := make([]string, len(ops)), make([]any, len(ops))
	for i, op := range ops {
		marks[i], keys[i] = fmt.Sprint("$", i+1), op.Key
	}
	return eachRow(ctx, s.db, func(rows *sql.Rows) error {
		var key string
		var n int
		var expires int64
		err := rows.Scan(&key, &n, &expires)
		note(key, n, expires)
		return err
	}, "SELECT id, n, expires_at FROM latchkey_counters WHERE id IN ("+strings.Join(marks, ", ")+")", keys...)
}

const (
	// A counter that expired by $4 starts again.
	raiseCounter = `INSERT INTO latchkey_counters AS c (id, n, expires_at) VALUES ($1, $2, $3)
		ON CONFLICT (id) DO UPDATE SET
			n          = CASE WHEN c.n <= 0 OR c.expires_at <= $4 THEN excluded.n ELSE c.n + excluded.n END,
			expires_at = CASE WHEN c.n <= 0 OR c.expires_at <= $4 THEN excluded.expires_at ELSE c.expires_at END
		RETURNING n, expires_at`
	lowerCounter = `UPDATE latchkey_counters SET n = CASE WHEN n + $2 > 0 THEN n + $2 ELSE 0 END WHERE id = $1 RETURNING n, expires_at`
)

func (s *Sessions) writeCounters(ctx context.Context, tx *sql.Tx, ops []auth.CounterOp, at int64, note noteCounter) error {
	if s.db.dialect == PostgreSQL {
		// A crash may lose the last moment's counts. That beats a wait for the disk
		// while a turn to hash is held.
		if _, err := tx.ExecContext(ctx, "SET LOCAL synchronous_commit = off"); err != nil {
			return err
		}
	}
	// Rows are locked in one order, so that batches cannot deadlock.
	for _, op := range slices.SortedFunc(slices.Values(ops), func(a, b auth.CounterOp) int { return strings.Compare(a.Key, b.Key) }) {
		staleBy, lowerBy := at, int64(op.Add)
		if op.Reset {
			staleBy, lowerBy = math.MaxInt64, math.MinInt32
		}
		query, args := lowerCounter, []any{op.Key, lowerBy}
		if op.Add > 0 {
			query, args = raiseCounter, []any{op.Key, op.Add, at + op.Window.Microseconds(), staleBy}
		}
		var n int
		var expires int64
		if err := tx.QueryRowContext(ctx, query, args...).Scan(&n, &expires); err != nil && !errors.Is(err, sql.ErrNoRows) {
			return err
		}
		note(op.Key, n, expires)
	}
	return nil
}
