package storetest

import (
	"crypto/rand"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/latchkey-go/latchkey/auth"
)

type emailStore interface {
	auth.EmailFinder
	auth.EmailUpdater
}

func newAddress() string { return "Ana.O'Brien+" + rand.Text() + "@example.com" }

func (s userSuite) emails(t *testing.T, store emailStore) {
	ctx, ana, bob, address := t.Context(), s.create(t), s.create(t), newAddress()
	owner := func(address, want string) {
		t.Helper()
		if got, err := store.UserByEmail(ctx, address); got.ID != want || (want == "") != errors.Is(err, auth.ErrNoUser) {
			t.Fatalf("UserByEmail(%q) = %v, %v; want the ID %q", address, got, err, want)
		}
	}
	err := store.SetEmail(ctx, ana.ID, address)
	if errors.Is(err, errors.ErrUnsupported) {
		t.Skip(err)
	}
	must(t, err)
	owner(strings.ToUpper(address), ana.ID)
	owner("%@example.com", "")
	for id, want := range map[string]string{ana.ID: address, bob.ID: "", "nobody": ""} {
		if got, err := store.EmailOf(ctx, id); got != want || err != nil {
			t.Errorf("EmailOf(%q) = %q, %v; want %q", id, got, err, want)
		}
	}
	if err := store.SetEmail(ctx, bob.ID, strings.ToLower(address)); !errors.Is(err, auth.ErrEmailTaken) {
		t.Errorf("taking another account's address: %v, want ErrEmailTaken", err)
	}

	// An address is never another account's username, and a username that is the address follows it.
	name, moved := newAddress(), newAddress()
	must(t, s.add(auth.Account{User: auth.User{Username: name}, PasswordHash: "{noop}first"}))
	if err := store.SetEmail(ctx, ana.ID, name); !errors.Is(err, auth.ErrEmailTaken) {
		t.Errorf("taking another account's username: %v, want ErrEmailTaken", err)
	}
	owner(address, ana.ID)
	named, err := s.UserByName(ctx, name)
	must(t, errors.Join(err, store.SetEmail(ctx, named.ID, name), store.SetEmail(ctx, named.ID, moved)))
	if got := s.byID(t, named.ID); got.Username != moved || got.Stamp != named.Stamp {
		t.Errorf("after a change of address the account is %v, or has another stamp", got)
	}
	owner(name, "")
	must(t, store.SetEmail(ctx, ana.ID, ""))
	owner(address, "")

	var winners atomic.Int32
	claim := func(id string) func() error {
		return func() error {
			err := store.SetEmail(ctx, id, address)
			if err == nil {
				winners.Add(1)
			}
			return err
		}
	}
	if race(t, auth.ErrEmailTaken, claim(ana.ID), claim(bob.ID), claim(s.create(t).ID)); winners.Load() != 1 {
		t.Errorf("%d accounts got one address", winners.Load())
	}
}
