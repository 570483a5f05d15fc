// Package keylock is a set of mutexes, one for each key in use.
package keylock

import (
	"context"
	"errors"
	"sync"
)

// MaxCallers bounds those holding or waiting for the locks of one Set.
const MaxCallers = 4096

// ErrFull means that MaxCallers has been reached.
var ErrFull = errors.New("too many callers are waiting")

// A Set holds memory only for keys that are locked. The zero value is ready.
type Set struct {
	mu      sync.Mutex
	locks   map[string]*lock
	callers int
}

type lock struct {
	held    chan struct{}
	callers int
}

// Lock waits for key until ctx ends.
func (s *Set) Lock(ctx context.Context, key string) (unlock func(), err error) {
	l := s.join(key)
	if l == nil {
		return nil, ErrFull
	}
	select {
	case l.held <- struct{}{}:
		return func() { <-l.held; s.leave(key, l) }, nil
	case <-ctx.Done():
		s.leave(key, l)
		return nil, ctx.Err()
	}
}

func (s *Set) join(key string) *lock {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.callers == MaxCallers {
		return nil
	}
	if s.locks == nil {
		s.locks = map[string]*lock{}
	}
	l := s.locks[key]
	if l == nil {
		l = &lock{held: make(chan struct{}, 1)}
		s.locks[key] = l
	}
	l.callers++
	s.callers++
	return l
}

func (s *Set) leave(key string, l *lock) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.callers--
	if l.callers--; l.callers == 0 {
		delete(s.locks, key)
	}
}
