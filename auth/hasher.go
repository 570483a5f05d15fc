package auth

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/latchkey-go/latchkey/internal/keylock"
	"github.com/latchkey-go/latchkey/passwordenc"
)

// Hashing bounds the password hashes in flight, so that a flood of sign-ins cannot
// starve other requests. A caller who cannot get a turn is refused with [ErrBusy].
type Hashing struct {
	// MaxCores defaults to one less than GOMAXPROCS, and at least 1.
	MaxCores int
	// MaxMemory is in bytes. The default is 128 MiB. A hash that needs more than
	// MaxMemory or MaxCores runs alone.
	MaxMemory int64
	// MaxQueue is how many callers may wait, up to 4,096. The default is 256.
	MaxQueue int
	// MaxWait is how long they wait. The default is 10 seconds.
	MaxWait time.Duration
}

func (h Hashing) withDefaults() Hashing {
	return Hashing{
		MaxCores:  cmp.Or(h.MaxCores, max(1, runtime.GOMAXPROCS(0)-1)),
		MaxMemory: cmp.Or(h.MaxMemory, 128<<20),
		MaxQueue:  cmp.Or(h.MaxQueue, 256),
		MaxWait:   cmp.Or(h.MaxWait, 10*time.Second),
	}
}

// decoyPassword is hashed only for the time that it takes.
const decoyPassword = "decoy"

// hasher shares out cores and memory, and knows what a current hash costs.
type hasher struct {
	encoder       passwordenc.Encoder
	limits        Hashing
	cores, memory *semaphore.Weighted
	waiting       atomic.Int64
	turns         keylock.Set

	decoyHash string           // of a password that nobody knows
	current   passwordenc.Info // of decoyHash
	times     hashTimes
}

func newHasher(encoder passwordenc.Encoder, limits Hashing) (*hasher, error) {
	h := &hasher{
		encoder: encoder, limits: limits,
		cores: semaphore.NewWeighted(int64(limits.MaxCores)), memory: semaphore.NewWeighted(limits.MaxMemory),
	}
	password := rand.Text()
	var err error
	began := time.Now()
	if h.decoyHash, err = encoder.Encode(password); err == nil {
		h.times.add(time.Since(began))
		h.current = h.inspect(h.decoyHash)
		_, err = h.verify(password, h.decoyHash)
	}
	if err != nil {
		return nil, fmt.Errorf("auth: Config.Encoder cannot encode a password and verify it: %w", err)
	}
	// So that the very first failure has enough times to go by.
	for n := 0; n < 4 && time.Since(began) < 200*time.Millisecond; n++ {
		h.decoy()
	}
	return h, nil
}

// inspect returns the zero Info for an unreadable hash. An encoder that cannot be
// asked is assumed to read only 72 bytes, like bcrypt.
func (h *hasher) inspect(hash string) passwordenc.Info {
	inspector, ok := h.encoder.(passwordenc.Inspector)
	if !ok {
		return passwordenc.Info{MaxPasswordBytes: 72}
	}
	info, err := inspector.Inspect(hash)
	if err != nil {
		return passwordenc.Info{}
	}
	return info
}

// run calls work once there is room for it to verify stored, which may be "", and to
// compute a current hash. Callers with the same turn go one at a time.
func (h *hasher) run(ctx context.Context, turn, stored string, work func() error) error {
	info := h.inspect(stored)
	cores := int64(min(max(info.Threads, h.current.Threads, 1), h.limits.MaxCores))
	memory := min(max(info.Memory, h.current.Memory), h.limits.MaxMemory)

	leaveQueue := sync.OnceFunc(func() { h.waiting.Add(-1) })
	defer leaveQueue()
	if h.waiting.Add(1) > int64(h.limits.MaxQueue) {
		return ErrBusy
	}
	wait, cancel := context.WithTimeout(ctx, h.limits.MaxWait)
	defer cancel()
	unlock, err := h.turns.Lock(wait, turn)
	if err != nil {
		return cmp.Or(ctx.Err(), ErrBusy)
	}
	defer unlock()
	if h.cores.Acquire(wait, cores) != nil {
		return cmp.Or(ctx.Err(), ErrBusy)
	}
	defer h.cores.Release(cores)
	if h.memory.Acquire(wait, memory) != nil {
		return cmp.Or(ctx.Err(), ErrBusy)
	}
	defer h.memory.Release(memory)
	leaveQueue()
	return work()
}

// verify checks a password and reports how long that took.
func (h *hasher) verify(password, stored string) (time.Duration, error) {
	if password == "" || len(password) > maxPasswordBytes {
		took, _ := h.verify(decoyPassword, stored)
		return took, passwordenc.ErrMismatch
	}
	began := time.Now()
	err := h.encoder.Verify(password, stored)
	took := time.Since(began)
	if stored == h.decoyHash || h.isCurrent(stored) {
		h.times.add(took)
	}
	return took, err
}

func (h *hasher) isCurrent(stored string) bool {
	return h.current.Format != "" && h.inspect(stored) == h.current
}

// decoy does the work of a wrong password against a current hash.
func (h *hasher) decoy() { _, _ = h.verify(decoyPassword, h.decoyHash) }

// pad makes a failed verify last as long as a current hash does, and returns that time.
func (h *hasher) pad(stored string, took time.Duration) (usual time.Duration) {
	usual = h.times.percentile(50)
	switch {
	case h.isCurrent(stored):
	case took <= usual/20:
		// Real work follows the machine's load better than any estimate.
		h.decoy()
	default:
		// Another hash would overshoot. The turn is held, or the queue would tell.
		time.Sleep(usual - took)
	}
	return usual
}
