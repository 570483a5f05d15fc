package session

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"
)

// The adapter keeps two records for each user. The index lists the user's sessions, but two servers
// can overwrite each other's changes to it, so it cannot be relied on to end them all. The cut-off
// does that: every Find checks it.

// A cutoff ends every session that was created before it, except keep. Each has a random epoch, and
// a session stores the epoch in force when it was created, so the servers' clocks need not agree.
type cutoff struct {
	epoch string // "" when there has been none
	keep  ID
}

func (c cutoff) allows(epoch string, id ID) bool {
	return c.epoch == "" || c.epoch == epoch || c.keep == id
}

func (a *adapter) cutOff(ctx context.Context, kind recordKind, name string, keep ID) error {
	b := append(appendString(nil, rand.Text()), keep[:]...)
	return a.kv.put(ctx, kind, name, b, time.Now().Add(maxLifetime))
}

func (a *adapter) cutoffs(ctx context.Context, userID string) (user, everyone cutoff, err error) {
	if userID != "" {
		if user, err = a.readCutoff(ctx, kindUserCutoff, userID); err != nil {
			return user, everyone, err
		}
	}
	everyone, err = a.readCutoff(ctx, kindEveryoneCutoff, "")
	return user, everyone, err
}

func (a *adapter) readCutoff(ctx context.Context, kind recordKind, name string) (c cutoff, err error) {
	in, err := a.kv.get(ctx, kind, name)
	if errors.Is(err, ErrNotFound) {
		return c, nil
	} else if err != nil {
		return c, err
	}
	c.epoch = in.string()
	copy(c.keep[:], in.take(len(c.keep)))
	if !in.done() {
		return cutoff{epoch: "damaged"}, nil // ends those that came before it
	}
	return c, nil
}

type indexEntry struct {
	id       ID
	deadline time.Time
}

func (a *adapter) readIndex(ctx context.Context, userID string) ([]indexEntry, error) {
	in, err := a.kv.get(ctx, kindIndex, userID)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return nil, err
	}
	var entries []indexEntry
	for now := time.Now(); in.rest != ""; {
		var e indexEntry
		copy(e.id[:], in.take(len(e.id)))
		if e.deadline = in.time(); e.deadline.After(now) {
			entries = append(entries, e)
		}
	}
	return entries, nil
}

// index adds r to its user's index if it is missing. Entries leave at their
// deadline, or here once their login record has gone.
func (a *adapter) index(ctx context.Context, r Record) error {
	if r.UserID == "" {
		return nil
	}
	unlock, err := a.indexLocks.Lock(ctx, r.UserID)
	if err != nil {
		return err
	}
	defer unlock()
	entries, err := a.readIndex(ctx, r.UserID)
	if err != nil || slices.ContainsFunc(entries, func(e indexEntry) bool { return e.id == r.ID }) {
		return err
	}
	if entries, err = a.prune(ctx, entries); err != nil {
		return err
	}
	var b []byte
	last := r.Deadline
	for _, e := range append(entries, indexEntry{r.ID, r.Deadline}) {
		b = appendTime(append(b, e.id[:]...), e.deadline)
		if e.deadline.After(last) {
			last = e.deadline
		}
	}
	return a.kv.put(ctx, kindIndex, r.UserID, b, last)
}

// prune checks the first two entries, dropping those that have ended and moving
// the others to the back. As each sign-in adds one, ended ones cannot pile up.
func (a *adapter) prune(ctx context.Context, entries []indexEntry) ([]indexEntry, error) {
	for range min(2, len(entries)) {
		e := entries[0]
		entries = entries[1:]
		if _, err := a.kv.get(ctx, kindLogin, string(e.id[:])); err == nil {
			entries = append(entries, e)
		} else if !errors.Is(err, ErrNotFound) {
			return nil, err
		}
	}
	return entries, nil
}
