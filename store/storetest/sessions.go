package storetest

import (
	"bytes"
	"crypto/rand"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

type sessionSuite struct{ session.Store }

func (s sessionSuite) run(t *testing.T) {
	t.Run("RoundTrip", s.roundTrip)
	t.Run("WritesChangeOnlyTheirOwnFields", s.separateWrites)
	t.Run("OnlyCreateInserts", s.onlyCreateInserts)
	t.Run("ByUser", s.byUser)
	t.Run("LogoutRacingWrites", s.logoutRacingWrites)
	t.Run("RevocationRacingRenewal", s.revocationRacingRenewal)
	t.Run("WritesRacingEachOther", s.writesRacingEachOther)
	t.Run("OneRenewalWins", s.oneRenewalWins)
	t.Run("ParallelSignIns", s.parallelSignIns)
	t.Run("DeleteAll", s.deleteAll)
}

func newID() (id session.ID) {
	rand.Read(id[:])
	return id
}

func newHash() (hash session.TokenHash) {
	rand.Read(hash[:])
	return hash
}

func newRecord(userID string) session.Record {
	now := time.Now().Truncate(time.Microsecond)
	return session.Record{
		ID: newID(), TokenHash: newHash(), UserID: userID, Stamp: "\x00\xffstamp", Address: "2001:db8::1", UserAgent: "agent ' \" ñ",
		Created: now.Add(-time.Minute), LastSeen: now, Expires: now.Add(time.Hour), Deadline: now.Add(2 * time.Hour), Data: []byte("\x00data\xff"),
	}
}

func (s sessionSuite) create(t *testing.T, userID string) session.Record {
	t.Helper()
	r := newRecord(userID)
	must(t, s.Create(t.Context(), r))
	return r
}

func equal(a, b session.Record) bool {
	x, _ := a.MarshalBinary()
	y, _ := b.MarshalBinary()
	return bytes.Equal(x, y)
}

func (s sessionSuite) wantStored(t *testing.T, want session.Record) {
	t.Helper()
	if got, err := s.Find(t.Context(), want.ID); err != nil || !equal(got, want) {
		t.Fatalf("Find = %+v, %v\nwant %+v", got, err, want)
	}
}

func (s sessionSuite) wantGone(t *testing.T, ids ...session.ID) {
	t.Helper()
	for _, id := range ids {
		if _, err := s.Find(t.Context(), id); !errors.Is(err, session.ErrNotFound) {
			t.Fatalf("Find of a session that should be gone: error %v, want ErrNotFound", err)
		}
	}
}

func (s sessionSuite) wantList(t *testing.T, userID string, want ...session.Record) {
	t.Helper()
	got, err := s.List(t.Context(), userID)
	must(t, err)
	if len(got) != len(want) {
		t.Fatalf("List has %d sessions, want %d", len(got), len(want))
	}
	for _, w := range want {
		if !slices.ContainsFunc(got, func(g session.Record) bool { return equal(g, w) }) {
			t.Fatalf("List lacks %+v", w)
		}
	}
}

func (s sessionSuite) roundTrip(t *testing.T) {
	bearer, remembered, empty, large := newRecord("'; -- {ñ}*"), newRecord(rand.Text()), newRecord(""), newRecord("")
	bearer.Bearer, remembered.Remember, empty.Data, large.Data = true, true, nil, bytes.Repeat([]byte{0, 1, 255}, 10_000)
	for _, r := range []session.Record{bearer, remembered, empty, large} {
		must(t, s.Create(t.Context(), r))
		s.wantStored(t, r)
	}
}

func (s sessionSuite) separateWrites(t *testing.T) {
	r := s.create(t, rand.Text())
	r.Data = []byte("new")
	must(t, s.Update(t.Context(), r.ID, r.TokenHash, r.TokenHash, r.Data))
	must(t, s.Update(t.Context(), r.ID, r.TokenHash, r.TokenHash, r.Data)) // unchanged is not absent
	s.wantStored(t, r)
	r.LastSeen, r.Expires = r.LastSeen.Add(time.Minute), r.Expires.Add(time.Minute)
	must(t, s.Touch(t.Context(), r.ID, r.LastSeen, r.Expires))
	s.wantStored(t, r)
	from := r.TokenHash
	r.TokenHash = newHash()
	must(t, s.Update(t.Context(), r.ID, from, r.TokenHash, r.Data))
	if err := s.Update(t.Context(), r.ID, from, from, []byte("stale")); !errors.Is(err, session.ErrNotFound) {
		t.Errorf("Update under a token that has been replaced: %v, want ErrNotFound", err)
	}
	s.wantStored(t, r)
	s.wantList(t, r.UserID, r)
}

func (s sessionSuite) onlyCreateInserts(t *testing.T) {
	ctx, user := t.Context(), rand.Text()
	deleted, expired := s.create(t, user), s.create(t, user)
	must(t, s.Delete(ctx, deleted.ID))
	must(t, s.Touch(ctx, expired.ID, expired.Created, time.Now().Add(-time.Second)))
	for state, r := range map[string]session.Record{"unknown": newRecord(user), "deleted": deleted, "expired": expired} {
		id := r.ID
		for method, err := range map[string]error{
			"Update": s.Update(ctx, id, r.TokenHash, r.TokenHash, []byte("x")),
			"Touch":  s.Touch(ctx, id, time.Now(), time.Now().Add(time.Hour)),
		} {
			if !errors.Is(err, session.ErrNotFound) {
				t.Errorf("%s of a session that is %s: %v, want ErrNotFound", method, state, err)
			}
		}
		s.wantGone(t, id)
	}
	s.wantList(t, user)
	must(t, s.Delete(ctx, deleted.ID))
}

func (s sessionSuite) byUser(t *testing.T) {
	ctx, user := t.Context(), "u"+rand.Text()
	a, b, c := s.create(t, user), s.create(t, user), s.create(t, user)
	others := []session.Record{s.create(t, "U"+user[1:]), s.create(t, user+"x"), s.create(t, "")}
	s.wantList(t, user, a, b, c)
	s.wantList(t, "")
	must(t, s.DeleteUser(ctx, "", session.ID{}))
	must(t, s.DeleteUser(ctx, user, b.ID))
	s.wantGone(t, a.ID, c.ID)
	s.wantList(t, user, b)
	must(t, s.DeleteUser(ctx, user, a.ID)) // keeping an ended session does not revive it
	s.wantGone(t, a.ID, b.ID)
	s.wantList(t, user, s.create(t, user))
	for _, r := range others {
		s.wantStored(t, r)
	}
}

func (s sessionSuite) logoutRacingWrites(t *testing.T) {
	ctx, user := t.Context(), rand.Text()
	for range 1000 {
		r := s.create(t, user)
		race(t, session.ErrNotFound,
			func() error { return s.Update(ctx, r.ID, r.TokenHash, r.TokenHash, []byte("late")) },
			func() error { return s.Delete(ctx, r.ID) },
			func() error { return s.Update(ctx, r.ID, r.TokenHash, newHash(), r.Data) },
			func() error { return s.Touch(ctx, r.ID, r.LastSeen, r.Deadline) })
		s.wantGone(t, r.ID)
	}
	s.wantList(t, user)
}

func (s sessionSuite) revocationRacingRenewal(t *testing.T) {
	ctx := t.Context()
	for range 200 {
		r := s.create(t, rand.Text())
		race(t, session.ErrNotFound,
			func() error { return s.Update(ctx, r.ID, r.TokenHash, newHash(), r.Data) },
			func() error { return s.DeleteUser(ctx, r.UserID, session.ID{}) })
		s.wantGone(t, r.ID)
	}
}

func (s sessionSuite) writesRacingEachOther(t *testing.T) {
	ctx, r := t.Context(), s.create(t, rand.Text())
	for range 100 {
		from := r.TokenHash
		r.Data, r.Expires, r.TokenHash = []byte(rand.Text()), r.Expires.Add(time.Second), newHash()
		race(t, nil,
			func() error { return s.Update(ctx, r.ID, from, r.TokenHash, r.Data) },
			func() error { return s.Touch(ctx, r.ID, r.LastSeen, r.Expires) })
		s.wantStored(t, r)
	}
}

func (s sessionSuite) oneRenewalWins(t *testing.T) {
	for range 50 {
		r := s.create(t, rand.Text())
		var wins atomic.Int32
		race(t, session.ErrNotFound, slices.Repeat([]func() error{func() error {
			err := s.Update(t.Context(), r.ID, r.TokenHash, newHash(), r.Data)
			if err == nil {
				wins.Add(1)
			}
			return err
		}}, 3)...)
		if wins.Load() != 1 {
			t.Fatalf("%d renewals of one token succeeded", wins.Load())
		}
	}
}

func (s sessionSuite) parallelSignIns(t *testing.T) {
	user := rand.Text()
	var records []session.Record
	var ops []func() error
	for range 20 {
		r := newRecord(user)
		records, ops = append(records, r), append(ops, func() error { return s.Create(t.Context(), r) })
	}
	race(t, nil, ops...)
	s.wantList(t, user, records...)
}

func (s sessionSuite) deleteAll(t *testing.T) {
	var ids []session.ID
	user := rand.Text()
	for range 10 {
		ids = append(ids, s.create(t, user).ID, s.create(t, "").ID)
	}
	must(t, s.DeleteAll(t.Context()))
	s.wantGone(t, ids...)
	s.wantList(t, user, s.create(t, user))
}
