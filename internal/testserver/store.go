package testserver

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

// ErrInjected is what a [SpyStore] fails with.
var ErrInjected = errors.New("injected store failure")

// A SpyStore counts the calls to a session store, and can make them fail.
type SpyStore struct {
	session.Store
	Finds, Creates, Updates, Touches, Deletes atomic.Int64
	FailReads, FailWrites                     atomic.Bool
}

// Writes is the number of calls that change something.
func (s *SpyStore) Writes() int64 {
	return s.Creates.Load() + s.Updates.Load() + s.Touches.Load() + s.Deletes.Load()
}

func (s *SpyStore) write(count *atomic.Int64, op func() error) error {
	count.Add(1)
	if s.FailWrites.Load() {
		return ErrInjected
	}
	return op()
}

// Find implements [session.Store].
func (s *SpyStore) Find(ctx context.Context, id session.ID) (session.Record, error) {
	s.Finds.Add(1)
	if s.FailReads.Load() {
		return session.Record{}, ErrInjected
	}
	return s.Store.Find(ctx, id)
}

// Create implements [session.Store].
func (s *SpyStore) Create(ctx context.Context, r session.Record) error {
	return s.write(&s.Creates, func() error { return s.Store.Create(ctx, r) })
}

// Update implements [session.Store].
func (s *SpyStore) Update(ctx context.Context, id session.ID, from, to session.TokenHash, data []byte) error {
	return s.write(&s.Updates, func() error { return s.Store.Update(ctx, id, from, to, data) })
}

// Touch implements [session.Store].
func (s *SpyStore) Touch(ctx context.Context, id session.ID, lastSeen, expires time.Time) error {
	return s.write(&s.Touches, func() error { return s.Store.Touch(ctx, id, lastSeen, expires) })
}

// Delete implements [session.Store].
func (s *SpyStore) Delete(ctx context.Context, id session.ID) error {
	return s.write(&s.Deletes, func() error { return s.Store.Delete(ctx, id) })
}
