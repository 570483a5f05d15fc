// Package hashpool runs password hashes within a budget of cores and memory, and makes failed
// ones look alike.
//
// A hash is costly on purpose, so a flood of sign-ins could starve every other request. A caller
// therefore waits in a bounded queue for a [Slot], hashes through it, and releases it.
//
// The time that a hash takes can show whether an account exists, and what kind of hash it has.
// So where there is nothing to verify the caller verifies a decoy ([Slot.Decoy]), a cheap hash is
// padded to the cost of a current one ([Slot.Pad]), and every failure is answered only after
// [Pool.FailureTime]. A "current" hash is one like those that the encoder writes.
package hashpool

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/latchkey-go/latchkey/internal/keylock"
	"github.com/latchkey-go/latchkey/passwordenc"
)

// ErrBusy means that the queue was full, or that the wait in it was too long.
var ErrBusy = errors.New("no room to hash")

// Limits mirrors auth.Hashing, which describes the fields. It has no defaults.
type Limits struct {
	MaxCores  int
	MaxMemory int64
	MaxQueue  int
	MaxWait   time.Duration
}

// Config sets up a [Pool].
type Config struct {
	Encoder passwordenc.Encoder
	Limits  Limits
	// MinFailureTime is the least that FailureTime returns.
	MinFailureTime time.Duration
	Logger         *slog.Logger
}

// A Pool is safe for concurrent use.
type Pool struct {
	config        Config
	cores, memory *semaphore.Weighted
	waiting       atomic.Int64
	keys          keylock.Set

	decoyHash    string           // a current hash of a password that nobody knows
	current      passwordenc.Info // describes decoyHash
	currentTimes recentTimes
	slowWarning  sync.Once
}

// New returns a Pool. It hashes a few times, to learn how long a current hash takes.
func New(c Config) (*Pool, error) {
	p := &Pool{config: c, cores: semaphore.NewWeighted(int64(c.Limits.MaxCores)), memory: semaphore.NewWeighted(c.Limits.MaxMemory)}
	password, began := rand.Text(), time.Now()
	var err error
	if p.decoyHash, err = c.Encoder.Encode(password); err == nil {
		p.currentTimes.add(time.Since(began))
		p.current = p.inspect(p.decoyHash)
		_, err = p.verify(password, p.decoyHash)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot encode a password and verify it: %w", err)
	}
	// A few more, so that the very first failure has enough times to go by.
	for n := 0; n < 4 && time.Since(began) < 200*time.Millisecond; n++ {
		p.verifyDecoy()
	}
	return p, nil
}

// MaxEncodedBytes is the length of the longest password that can be encoded.
func (p *Pool) MaxEncodedBytes() int { return cmp.Or(p.current.MaxPasswordBytes, MaxPasswordBytes) }

// Acquire waits until there is room to verify stored, which may be "", and to compute a current
// hash. Callers with the same key get their slots one at a time. It fails with [ErrBusy], or with
// the error of ctx.
func (p *Pool) Acquire(ctx context.Context, key, stored string) (*Slot, error) {
	limits, info := p.config.Limits, p.inspect(stored)
	// A hash that needs more than the whole budget takes all of it, and so runs alone.
	cores := int64(min(max(info.Threads, p.current.Threads, 1), limits.MaxCores))
	memory := min(max(info.Memory, p.current.Memory), limits.MaxMemory)

	defer p.waiting.Add(-1)
	if p.waiting.Add(1) > int64(limits.MaxQueue) {
		return nil, ErrBusy
	}
	wait, cancel := context.WithTimeout(ctx, limits.MaxWait)
	defer cancel()
	unlock, err := p.keys.Lock(wait, key)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), ErrBusy)
	}
	if p.cores.Acquire(wait, cores) != nil {
		unlock()
		return nil, cmp.Or(ctx.Err(), ErrBusy)
	}
	if p.memory.Acquire(wait, memory) != nil {
		p.cores.Release(cores)
		unlock()
		return nil, cmp.Or(ctx.Err(), ErrBusy)
	}
	return &Slot{pool: p, stored: stored, release: sync.OnceFunc(func() {
		p.memory.Release(memory)
		p.cores.Release(cores)
		unlock()
	})}, nil
}

// inspect returns the zero Info for an unreadable hash. An encoder that cannot describe its
// hashes is assumed to read only 72 bytes of a password, like bcrypt.
func (p *Pool) inspect(hash string) passwordenc.Info {
	inspector, ok := p.config.Encoder.(passwordenc.Inspector)
	if !ok {
		return passwordenc.Info{MaxPasswordBytes: 72}
	}
	info, err := inspector.Inspect(hash)
	if err != nil {
		return passwordenc.Info{}
	}
	return info
}

func (p *Pool) isCurrent(stored string) bool {
	return p.current.Format != "" && p.inspect(stored) == p.current
}
