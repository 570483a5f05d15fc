// Package prefetch carries a row from one store call to the next within a request.
//
// A signed-in request reads its session and then the session's account. A store that holds both can read
// them in one query, leave the account in the request's [Slot], and take it out when asked for it. As both
// calls are still made, an app that wraps either store sees each of them as before.
package prefetch

import (
	"context"
	"sync"
)

// A Slot is a context that holds at most one value, until it is taken or the slot is closed.
type Slot[T any] struct {
	context.Context
	mu     sync.Mutex
	closed bool
	source Source
	key    string
	value  T
}

// A Source identifies the store that a value came from.
type Source *byte

// NewSource returns a Source that differs from all others.
func NewSource() Source { return new(byte) }

type slotKey[T any] struct{}

// Value implements [context.Context].
func (s *Slot[T]) Value(key any) any {
	if key == (slotKey[T]{}) {
		return s
	}
	return s.Context.Value(key)
}

// From returns the open slot of ctx, or nil.
func From[T any](ctx context.Context) *Slot[T] {
	s, _ := ctx.Value(slotKey[T]{}).(*Slot[T])
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	return s
}

// Put leaves a value for Take.
func (s *Slot[T]) Put(source Source, key string, value T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.source, s.key, s.value = source, key, value
}

// Take returns the value, once, if it was put by source under key. s may be nil.
func (s *Slot[T]) Take(source Source, key string) (value T, ok bool) {
	if s == nil {
		return value, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.source != source || s.key != key {
		return value, false
	}
	s.source = nil
	return s.value, true
}

// Close keeps the rest of the request from being given a value that has grown stale. s may be nil.
func (s *Slot[T]) Close() {
	if s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.closed = true
	}
}
