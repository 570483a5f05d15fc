package throttle

import (
	"context"
	"time"
)

// A Guess has passed [Throttle.Check], and is about to be compared with the secret.
type Guess struct {
	throttle  *Throttle
	counters  []counter
	knownKey  string
	unlockKey string
	// unlocked is how many failures in byNameAndAddress are from before the owner was unlocked.
	unlocked int
	counted  bool
	// ownFailures is the count of byOwnerAndAddress, this guess included.
	ownFailures int
}

// The positions in Guess.counters.
const (
	byNameAndAddress = iota
	// byOwnerAndAddress has no limit. It is the part of byNameAndAddress that was aimed at this
	// very owner, and so the part that their secret may clear.
	byOwnerAndAddress
	byAddress
	// byName comes last, followed by the owner's own part of it. Both are dropped for a known address.
	byName
)

type counter struct {
	key string
	Limit
}

func (c counter) add(n int) Op { return Op{Key: c.key, Add: n, Window: c.Window} }

// read returns the guess's counts, and whether its address is known. It sets unlocked.
func (g *Guess) read(ctx context.Context) (counts []Count, known bool, err error) {
	counts, err = g.throttle.apply(ctx, append(g.ops(0),
		Op{Key: g.knownKey, Window: g.throttle.config.KnownFor}, Op{Key: g.unlockKey, Window: unlockWindow}))
	if err != nil {
		return nil, false, err
	}
	own, knownMark, unlockMark := counts[byOwnerAndAddress], counts[len(g.counters)], counts[len(g.counters)+1]
	ownAge, unlockAge := g.counters[byOwnerAndAddress].Window-own.Left, unlockWindow-unlockMark.Left
	if g.unlocked = 0; unlockMark.N > 0 && ownAge > unlockAge {
		g.unlocked = min(own.N, counts[byNameAndAddress].N)
	}
	return counts, knownMark.N > 0, nil
}

// Key is the same for all guesses at one name from one address. The caller should take those
// through Count and Forgive one at a time. Otherwise many right guesses, all counted and none
// yet forgiven, would add up to the limit.
func (g *Guess) Key() string { return g.counters[byNameAndAddress].key }

// Count records the guess as a failure, once. If other guesses have reached a limit since Check, it
// records nothing and returns a [LimitError].
func (g *Guess) Count(ctx context.Context) error {
	if g.counted {
		return nil
	}
	if g.unlocked > 0 { // look again, as a guess ahead of this one may have cleared them
		if _, _, err := g.read(ctx); err != nil {
			return err
		}
	}
	ops := g.ops(1)
	if g.unlocked > 0 {
		ops[byNameAndAddress].Add -= g.unlocked
		ops[byOwnerAndAddress].Reset = true
	}
	counts, err := g.throttle.apply(ctx, ops)
	if err != nil {
		return err
	}
	g.ownFailures = counts[byOwnerAndAddress].N
	overLimit := g.checkLimits(counts, 0)
	if overLimit != nil {
		if _, err := g.throttle.apply(ctx, g.ops(-1)); err != nil {
			return err
		}
	}
	g.counted = overLimit == nil
	return overLimit
}

// Forgive takes back a counted guess that proved right. It also clears the owner's earlier
// failures from this address, and makes the address known.
func (g *Guess) Forgive(ctx context.Context) error {
	ops := g.ops(-1)
	ops[byNameAndAddress].Add, ops[byOwnerAndAddress].Add = -g.ownFailures, -g.ownFailures
	_, err := g.throttle.apply(ctx, append(ops, g.throttle.markKnown(g.knownKey)))
	return err
}

// ops adds the same number to each of the guess's counters.
func (g *Guess) ops(add int) []Op {
	ops := make([]Op, len(g.counters), len(g.counters)+2)
	for i, c := range g.counters {
		ops[i] = c.add(add)
	}
	return ops
}

// checkLimits returns a LimitError if counts, with the uncounted failures added to each, pass a limit.
func (g *Guess) checkLimits(counts []Count, uncounted int) error {
	var wait time.Duration
	for i, c := range g.counters {
		if counts[i].N+uncounted > c.Failures {
			wait = max(wait, counts[i].Left, time.Second)
		}
	}
	if wait == 0 {
		return nil
	}
	return LimitError{wait}
}
