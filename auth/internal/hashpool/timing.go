package hashpool

import (
	"slices"
	"sync"
	"time"
)

// LookupAllowance is part of the time of every refusal. It hides how long the account took to look
// up, which may depend on whether it exists.
const LookupAllowance = 5 * time.Millisecond

// FailureTime is how long a failed password check should last in all. Each has done the work of one
// hash, but the time of a hash varies by a third with the state of the heap. Waiting for one of the
// slower recent times makes nearly all failures the same.
func (p *Pool) FailureTime() time.Duration {
	return max(p.config.MinFailureTime, p.currentTimes.percentile(80)+LookupAllowance)
}

// recentTimes holds how long the latest hashes took.
type recentTimes struct {
	mu     sync.Mutex
	latest [32]time.Duration
	count  int
}

func (t *recentTimes) add(took time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.latest[t.count%len(t.latest)] = took
	t.count++
}

// percentile needs at least one time to have been added.
func (t *recentTimes) percentile(p int) time.Duration {
	t.mu.Lock()
	latest, n := t.latest, min(t.count, len(t.latest))
	t.mu.Unlock()
	slices.Sort(latest[:n])
	return latest[n*p/100]
}
