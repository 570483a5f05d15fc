package session

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/alexedwards/scs/v2"
	"github.com/alexedwards/scs/v2/memstore"
)

// hookedStore calls before ahead of each read and write, and takes no context.
type hookedStore struct {
	scs.Store
	before func(op, key string)
}

func (s hookedStore) Find(key string) ([]byte, bool, error) {
	s.before("find", key)
	return s.Store.Find(key)
}

func (s hookedStore) Commit(key string, b []byte, expiry time.Time) error {
	s.before("commit", key)
	return s.Store.Commit(key, b, expiry)
}

func issue(t *testing.T, store Store) Record {
	t.Helper()
	m, _ := New(Config{Store: store})
	_, r, err := m.IssueToken(t.Context(), Login{UserID: "ana"})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestAdapterLogoutOnAnotherServerBetweenCheckAndWrite(t *testing.T) {
	shared := memstore.NewWithCleanupInterval(0)
	other := Adapt(shared)
	r := issue(t, other)
	slow := Adapt(hookedStore{shared, func(op, _ string) {
		if op == "commit" {
			_ = other.Delete(t.Context(), r.ID)
		}
	}})
	if err := slow.Update(t.Context(), r.ID, r.TokenHash, r.TokenHash, []byte("late")); err != nil {
		t.Fatal(err)
	}
	if _, err := other.Find(t.Context(), r.ID); !errors.Is(err, ErrNotFound) {
		t.Errorf("the session came back: %v", err)
	}
}

func TestAdapterRevokesASessionThatItsIndexLost(t *testing.T) {
	shared := memstore.NewWithCleanupInterval(0)
	store, ctx := Adapt(shared), t.Context()
	touched, lost := issue(t, store), issue(t, store)
	_ = shared.Delete(scsKey(kindIndex, "ana"))
	if err := store.Touch(ctx, touched.ID, time.Now(), touched.Deadline); err != nil {
		t.Fatal(err)
	}
	if list, _ := store.List(ctx, "ana"); len(list) != 1 {
		t.Errorf("%d sessions are listed, want the one that was touched", len(list))
	}
	for _, keep := range []ID{{}, lost.ID} {
		if err := store.DeleteUser(ctx, "ana", keep); err != nil {
			t.Fatal(err)
		}
		if _, err := store.Find(ctx, lost.ID); !errors.Is(err, ErrNotFound) {
			t.Errorf("it outlived revocation: %v", err)
		}
	}
}

func TestAdapterCostAndKeys(t *testing.T) {
	var calls atomic.Int32
	store := Adapt(hookedStore{memstore.NewWithCleanupInterval(0), func(_, key string) {
		if calls.Add(1); len(key) != 43 {
			t.Errorf("the key %q does not fit CHAR(43)", key)
		}
	}})
	r := issue(t, store)
	calls.Store(0)
	if _, err := store.Find(t.Context(), r.ID); err != nil || calls.Load() != 6 {
		t.Errorf("Find made %d calls, documented as 6: %v", calls.Load(), err)
	}
}

func TestAdapterGivesUpOnAHungStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release := make(chan bool)
		defer close(release)
		m, _ := New(Config{Store: Adapt(hookedStore{memstore.NewWithCleanupInterval(0), func(string, string) { <-release }})})
		began := time.Now()
		if _, err := m.List(t.Context(), "ana"); !errors.Is(err, context.DeadlineExceeded) || time.Since(began) != 3*time.Second {
			t.Errorf("%v after %v", err, time.Since(began))
		}
	})
}
