package session

import (
	"context"
	"errors"
	"time"

	"github.com/alexedwards/scs/v2"

	"github.com/latchkey-go/latchkey/internal/keylock"
)

// Adapt makes a [Store] of any scs store.
//
// An scs store can only upsert, so each session has a login record, written once
// and deleted at sign-out, beside its token's hash, its data and its idle timer. A slow
// request can write those again but never the first, so an ended session stays ended.
// Ending a user's sessions, or everyone's, writes a cut-off that every Find checks.
//
// That costs six reads per request where the native stores make one. The store
// must not evict records early. If one user signs in on two servers at the same
// instant, List may miss a session until its idle timer is next renewed; DeleteUser
// ends it all the same.
func Adapt(store scs.Store) Store {
	return &adapter{kv: newSCSRecords(store)}
}

type adapter struct {
	kv           *scsRecords
	sessionLocks keylock.Set // for Update, within this process
	indexLocks   keylock.Set
}

func (a *adapter) Create(ctx context.Context, r Record) error {
	user, everyone, err := a.cutoffs(ctx, r.UserID)
	if err != nil {
		return err
	}
	if err := a.kv.put(ctx, kindData, string(r.ID[:]), r.Data, r.Deadline); err != nil {
		return err
	}
	if err := a.kv.put(ctx, kindToken, string(r.ID[:]), r.TokenHash[:], r.Deadline); err != nil {
		return err
	}
	r.Data, r.TokenHash = nil, TokenHash{}
	login := appendString(appendString(appendString(nil, user.epoch), everyone.epoch), string(r.marshal()))
	if err := a.kv.put(ctx, kindLogin, string(r.ID[:]), login, r.Deadline); err != nil {
		return err
	}
	return a.index(ctx, r)
}

// findLogin returns a live session without its Data and TokenHash.
func (a *adapter) findLogin(ctx context.Context, id ID) (Record, error) {
	in, err := a.kv.get(ctx, kindLogin, string(id[:]))
	if err != nil {
		return Record{}, err
	}
	var r Record
	userEpoch, everyoneEpoch := in.string(), in.string()
	if r.unmarshal(in.string()) != nil {
		return Record{}, ErrNotFound
	}
	user, everyone, err := a.cutoffs(ctx, r.UserID)
	if err != nil {
		return Record{}, err
	}
	if !user.allows(userEpoch, id) || !everyone.allows(everyoneEpoch, id) {
		return Record{}, ErrNotFound
	}
	if in, err = a.kv.get(ctx, kindTimer, string(id[:])); err == nil {
		r.LastSeen, r.Expires = in.time(), in.time()
	} else if !errors.Is(err, ErrNotFound) {
		return Record{}, err
	}
	if !time.Now().Before(r.Expires) {
		return Record{}, ErrNotFound
	}
	return r, nil
}

func (a *adapter) Find(ctx context.Context, id ID) (Record, error) {
	r, err := a.findLogin(ctx, id)
	if err != nil {
		return Record{}, err
	}
	in, err := a.kv.get(ctx, kindData, string(id[:]))
	if err != nil {
		return Record{}, err
	}
	r.Data = []byte(in.rest)
	if in, err = a.kv.get(ctx, kindToken, string(id[:])); err != nil {
		return Record{}, err
	}
	copy(r.TokenHash[:], in.rest)
	return r, nil
}

func (a *adapter) Touch(ctx context.Context, id ID, lastSeen, expires time.Time) error {
	r, err := a.findLogin(ctx, id)
	if err != nil {
		return err
	}
	if err := a.kv.put(ctx, kindTimer, string(id[:]), appendTime(appendTime(nil, lastSeen), expires), r.Deadline); err != nil {
		return err
	}
	return a.index(ctx, r) // mends an entry that another server overwrote
}

func (a *adapter) Update(ctx context.Context, id ID, from, to TokenHash, data []byte) error {
	unlock, err := a.sessionLocks.Lock(ctx, string(id[:]))
	if err != nil {
		return err
	}
	defer unlock()
	r, err := a.Find(ctx, id)
	if err != nil {
		return err
	}
	if r.TokenHash != from {
		return ErrNotFound
	}
	// The token and the data cannot be written atomically, so the token goes first. A failure in
	// between then signs the user out. In the other order, it would let the old token read values
	// that were meant for the new one.
	if to != from {
		if err := a.kv.put(ctx, kindToken, string(id[:]), to[:], r.Deadline); err != nil {
			return err
		}
	}
	return a.kv.put(ctx, kindData, string(id[:]), data, r.Deadline)
}

func (a *adapter) Delete(ctx context.Context, id ID) error {
	for _, kind := range []recordKind{kindLogin, kindToken, kindData, kindTimer} {
		if err := a.kv.delete(ctx, kind, string(id[:])); err != nil {
			return err
		}
	}
	return nil
}

func (a *adapter) List(ctx context.Context, userID string) ([]Record, error) {
	entries, err := a.readIndex(ctx, userID)
	if err != nil {
		return nil, err
	}
	var records []Record
	for _, e := range entries {
		if r, err := a.Find(ctx, e.id); err == nil {
			records = append(records, r)
		} else if !errors.Is(err, ErrNotFound) {
			return nil, err
		}
	}
	return records, nil
}

func (a *adapter) DeleteUser(ctx context.Context, userID string, keep ID) error {
	if userID == "" {
		return nil
	}
	// If the session to keep has already ended, exempting it from the new cut-off would revive it.
	if _, err := a.findLogin(ctx, keep); errors.Is(err, ErrNotFound) {
		keep = ID{}
	} else if err != nil {
		return err
	}
	entries, err := a.readIndex(ctx, userID)
	if err != nil {
		return err
	}
	if err := a.cutOff(ctx, kindUserCutoff, userID, keep); err != nil {
		return err
	}
	for _, e := range entries {
		if e.id != keep {
			if err := a.Delete(ctx, e.id); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *adapter) DeleteAll(ctx context.Context) error {
	return a.cutOff(ctx, kindEveryoneCutoff, "", ID{})
}
