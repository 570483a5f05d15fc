package sqlstore

import (
	"context"
	"fmt"
	"log/slog"
	"time"
)

// sweepBatch keeps each delete short, so that sign-ins get in between.
const sweepBatch = 1000

func (s *Store) sweepEvery(ctx context.Context, interval time.Duration, logger *slog.Logger) {
	defer close(s.stopped)
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			if err := s.db.sweep(ctx); err != nil && ctx.Err() == nil {
				logger.ErrorContext(ctx, "sqlstore could not sweep expired rows", "error", err)
			}
		case <-ctx.Done():
			return
		}
	}
}

func (d *database) sweep(ctx context.Context) error {
	skipLocked := ""
	if d.dialect == PostgreSQL {
		skipLocked = " FOR UPDATE SKIP LOCKED" // no waiting on, or deadlock with, other servers
	}
	for _, table := range []string{"latchkey_sessions", "latchkey_counters"} {
		query := fmt.Sprintf("DELETE FROM %[1]s WHERE id IN (SELECT id FROM %[1]s WHERE expires_at <= $1 LIMIT %[2]d%[3]s)", table, sweepBatch, skipLocked)
		for deleted := int64(sweepBatch); deleted == sweepBatch; {
			batch, cancel := context.WithTimeout(ctx, time.Minute)
			var err error
			deleted, err = d.exec(batch, query, now())
			cancel()
			if err != nil {
				return err
			}
		}
	}
	return nil
}
