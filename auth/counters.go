package auth

import (
	"context"
	"hash/maphash"
	"maps"
	"sync"
	"time"
)

// A CounterStore holds the throttle's counters. Package storetest checks one.
type CounterStore interface {
	// Count applies each of ops, whose keys differ, and returns the counters as they
	// then stand. Each must be atomic; the batch need not be.
	Count(ctx context.Context, ops []CounterOp) ([]Count, error)
}

// A CounterOp reads or changes a counter. A counter that has expired, or is at
// zero, is the same as one that does not exist.
type CounterOp struct {
	// Key is ASCII, of at most 64 bytes.
	Key string
	// Reset sets the counter to zero before Add applies.
	Reset bool
	// Add is 0 to read. A counter never goes below zero.
	Add int
	// Window is how long the counter lasts from when it rises above zero.
	Window time.Duration
}

// A Count is a counter's value and the time until it expires, or zero for both.
type Count struct {
	N    int
	Left time.Duration
}

const (
	// maxCounters take about 10 MB.
	maxCounters = 200_000
	// overflowBuckets are shared by the counters that do not fit.
	overflowBuckets = 1 << 16
)

// memoryCounters never evicts, so a flood cannot clear a victim's counter. Once it
// is full, new keys share buckets, which can only make a count too high.
type memoryCounters struct {
	mu       sync.Mutex
	capacity int
	seed     maphash.Seed
	exact    map[uint64]tally
	overflow map[time.Duration]*[overflowBuckets]tally // by window
	swept    int64
}

type tally struct {
	n       int
	expires int64
}

func newMemoryCounters(capacity int) *memoryCounters {
	return &memoryCounters{
		capacity: capacity, seed: maphash.MakeSeed(),
		exact: map[uint64]tally{}, overflow: map[time.Duration]*[overflowBuckets]tally{},
	}
}

func (t tally) add(n int, window time.Duration, now int64) tally {
	if t.expires <= now {
		t = tally{0, now + int64(window)}
	}
	if t.n += n; t.n <= 0 {
		return tally{}
	}
	return t
}

func (m *memoryCounters) Count(_ context.Context, ops []CounterOp) ([]Count, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now().UnixNano()
	if now-m.swept >= int64(time.Minute) {
		maps.DeleteFunc(m.exact, func(_ uint64, t tally) bool { return t.expires <= now })
		m.swept = now
	}
	counts := make([]Count, len(ops))
	for i, op := range ops {
		if t := m.apply(op, now); t.n > 0 {
			counts[i] = Count{t.n, time.Duration(t.expires - now)}
		}
	}
	return counts, nil
}

func (m *memoryCounters) apply(op CounterOp, now int64) tally {
	key := maphash.String(m.seed, op.Key)
	t, isExact := m.exact[key]
	if op.Reset {
		// A bucket is not only this key's, so it is never reset. Known addresses, which
		// are set this way and last long, may fill only half the room.
		delete(m.exact, key)
		if !isExact && len(m.exact) >= m.capacity/2 {
			return tally{}
		}
		t, isExact = tally{}, true
	}
	if !isExact {
		buckets := m.overflow[op.Window]
		if buckets == nil && op.Add > 0 && len(m.exact) >= m.capacity {
			buckets = new([overflowBuckets]tally)
			m.overflow[op.Window] = buckets
		}
		if buckets != nil {
			if b := &buckets[key%overflowBuckets]; b.expires > now || len(m.exact) >= m.capacity {
				*b = b.add(max(op.Add, -1), op.Window, now) // one key may take back only one
				return *b
			}
		}
	}
	if t = t.add(op.Add, op.Window, now); t.n > 0 {
		m.exact[key] = t
	} else {
		delete(m.exact, key)
	}
	return t
}
