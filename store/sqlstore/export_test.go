package sqlstore

import "context"

// Sweep sweeps once, for tests whose server is outside a fake clock.
func (s *Store) Sweep(ctx context.Context) error { return s.db.sweep(ctx) }
