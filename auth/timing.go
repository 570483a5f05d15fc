package auth

import (
	"slices"
	"sync"
	"time"
)

// lookupAllowance is added to the time of every refusal, to hide how long the account took
// to look up.
const lookupAllowance = 5 * time.Millisecond

// hashTimes is how long the latest current hashes took.
type hashTimes struct {
	mu     sync.Mutex
	latest [32]time.Duration
	count  int
}

func (h *hashTimes) add(took time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.latest[h.count%len(h.latest)] = took
	h.count++
}

// percentile needs at least one time, which New provides.
func (h *hashTimes) percentile(p int) time.Duration {
	h.mu.Lock()
	latest, n := h.latest, min(h.count, len(h.latest))
	h.mu.Unlock()
	slices.Sort(latest[:n])
	return latest[n*p/100]
}

// failureTime is how long a failed password check is made to last. Each has done the work
// of one hash, but a hash's time varies by a third with the state of the heap. Waiting for
// one of the slower times makes nearly all of them the same.
func (a *Auth) failureTime() time.Duration {
	return max(a.config.MinFailureTime, a.hasher.times.percentile(80)+lookupAllowance)
}
