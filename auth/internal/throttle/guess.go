package throttle

import (
	"context"
	"time"
)

// A Guess has passed [Throttle.Check], and is about to be compared with the secret.
type Guess struct {
	throttle *Throttle
	counters []counter
	knownKey string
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
	// byName comes last, as it is dropped for a known address.
	byName
)

type counter struct {
	key string
	Limit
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
	counts, err := g.throttle.apply(ctx, g.ops(1))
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
	ops := make([]Op, len(g.counters), len(g.counters)+1)
	for i, c := range g.counters {
		ops[i] = Op{Key: c.key, Add: add, Window: c.Window}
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
