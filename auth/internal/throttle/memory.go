package throttle

import (
	"context"
	"hash/maphash"
	"maps"
	"sync"
	"time"
)

const (
	// maxCounters take about 10 MB.
	maxCounters = 200_000
	// overflowBuckets are shared by the counters that do not fit.
	overflowBuckets = 1 << 16
)

// memoryStore is a Store for one process. It never evicts a counter, or an attacker could clear
// a victim's by flooding it with others. Once it is full, new keys share overflow buckets, which
// can only make a count too high.
type memoryStore struct {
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

// NewMemoryStore returns a [Store] for one process, of bounded size.
func NewMemoryStore() Store { return newMemoryStore(maxCounters) }

func newMemoryStore(capacity int) *memoryStore {
	return &memoryStore{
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

func (m *memoryStore) Count(_ context.Context, ops []Op) ([]Count, error) {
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

func (m *memoryStore) apply(op Op, now int64) tally {
	key := maphash.String(m.seed, op.Key)
	t, isExact := m.exact[key]
	if op.Reset {
		// Other keys share a bucket, so only an exact counter is reset. Known addresses are
		// set by a reset and last for weeks, so they may fill only half of the store.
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
				*b = b.add(max(op.Add, -1), op.Window, now) // subtract at most one, as other keys share the bucket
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
