package storetest

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/latchkey-go/latchkey/auth"
)

type userSuite struct {
	auth.UserStore
	add func(auth.Account) error
}

func (s userSuite) run(t *testing.T) {
	t.Run("Lookup", s.lookup)
	if lister, ok := s.UserStore.(auth.HashLister); ok {
		t.Run("PasswordHashes", func(t *testing.T) { s.passwordHashes(t, lister) })
	}
	if store, ok := s.UserStore.(emailStore); ok {
		t.Run("Emails", func(t *testing.T) { s.emails(t, store) })
	}
	if updater, ok := s.UserStore.(auth.PasswordUpdater); ok {
		t.Run("Stamp", func(t *testing.T) { s.stamp(t, updater) })
		t.Run("OneUpdateWins", func(t *testing.T) { s.oneUpdateWins(t, updater) })
	}
}

func (s userSuite) create(t *testing.T) auth.Account {
	t.Helper()
	name := "o'brien-" + rand.Text()
	must(t, s.add(auth.Account{User: auth.User{Username: name, Roles: []string{"ADMIN", "USER"}}, PasswordHash: "{noop}first"}))
	a, err := s.UserByName(t.Context(), name)
	must(t, err)
	if a.ID == "" || a.Username != name || a.PasswordHash != "{noop}first" || a.Disabled || !a.HasRole("ADMIN") || len(a.Roles) != 2 {
		t.Fatalf("UserByName = %v, which is not what was added", a)
	}
	return a
}

func (s userSuite) byID(t *testing.T, id string) auth.Account {
	t.Helper()
	a, err := s.UserByID(t.Context(), id)
	must(t, err)
	return a
}

func (s userSuite) lookup(t *testing.T) {
	want := s.create(t)
	if got := s.byID(t, want.ID); got.Username != want.Username || got.PasswordHash != want.PasswordHash || got.Stamp != want.Stamp ||
		!slices.Equal(slices.Sorted(slices.Values(got.Roles)), slices.Sorted(slices.Values(want.Roles))) {
		t.Errorf("UserByID = %v, but UserByName = %v", got, want)
	}
	for _, name := range []string{"nobody", "%", "' OR '1'='1", "\U0001F511", want.Username[:10]} {
		if _, err := s.UserByName(t.Context(), name); !errors.Is(err, auth.ErrNoUser) {
			t.Errorf("UserByName(%q): %v, want ErrNoUser", name, err)
		}
	}
}

func (s userSuite) stamp(t *testing.T, updater auth.PasswordUpdater) {
	before := s.create(t)
	for _, rehash := range []bool{true, false, true} {
		hash := "{noop}" + rand.Text()
		must(t, updater.UpdatePassword(t.Context(), auth.PasswordUpdate{UserID: before.ID, OldHash: before.PasswordHash, NewHash: hash, Rehash: rehash}))
		after := s.byID(t, before.ID)
		if after.PasswordHash != hash {
			t.Fatal("the new hash was not stored")
		}
		if hasStamp := before.Stamp != "" || after.Stamp != ""; hasStamp && (after.Stamp == before.Stamp) != rehash {
			t.Fatalf("with Rehash %t: a stamp must stay across a rehash, and change otherwise", rehash)
		}
		before = after
	}
}

func (s userSuite) oneUpdateWins(t *testing.T, updater auth.PasswordUpdater) {
	a := s.create(t)
	for round := range 20 {
		var wins atomic.Int32
		var winner atomic.Pointer[string]
		var ops []func() error
		for i := range 4 {
			u := auth.PasswordUpdate{UserID: a.ID, OldHash: a.PasswordHash, NewHash: fmt.Sprint("{noop}", round, "-", i), Rehash: i%2 == 0}
			ops = append(ops, func() error {
				err := updater.UpdatePassword(t.Context(), u)
				if err == nil {
					wins.Add(1)
					winner.Store(&u.NewHash)
				}
				return err
			})
		}
		race(t, auth.ErrConflict, ops...)
		if a = s.byID(t, a.ID); wins.Load() != 1 || a.PasswordHash != *winner.Load() {
			t.Fatalf("%d updates of one old hash succeeded; want one, and its hash stored", wins.Load())
		}
	}
}

func (s userSuite) passwordHashes(t *testing.T, lister auth.HashLister) {
	const rare = "{bcrypt}$2a$05$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG"
	s.create(t)
	must(t, s.add(auth.Account{User: auth.User{Username: rand.Text(), Roles: []string{"USER"}}, PasswordHash: rare}))
	for hash, err := range lister.PasswordHashes(t.Context()) {
		if must(t, err); strings.HasPrefix(hash, rare[:len("{bcrypt}$2a$05$")]) {
			return
		}
	}
	t.Error("a kind of hash that one account has was not listed")
}
