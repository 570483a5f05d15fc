package auth

import (
	"context"
	"crypto/rand"
	"fmt"
	"iter"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/passwordenc"
)

// MemoryUsers is a [UserStore], [PasswordUpdater] and [HashLister] for demos and tests. It is
// not for production: a restart forgets every account and password change. Names
// are compared without regard to case or Unicode composition. The zero value is
// ready to use.
type MemoryUsers struct {
	mu   sync.RWMutex
	byID map[string]Account
	ids  map[string]string // by username.Key
	puts atomic.Uint64
}

// Add is Put for a password in the clear, which it hashes with
// [passwordenc.Recommended] under no policy.
func (m *MemoryUsers) Add(name, password string, roles ...string) error {
	hash, err := passwordenc.Recommended().Encode(password)
	if err != nil {
		return err
	}
	return m.Put(Account{User: User{Username: name, Roles: roles}, PasswordHash: hash})
}

// Put adds an account, or replaces the one of the same name. An empty ID is
// filled in. Stamp is ignored: the store keeps it. A name that could pass for another,
// by invisible characters or variants of letters, gives a [Refusal].
func (m *MemoryUsers) Put(a Account) error {
	var err error
	if a.Username, err = username.CleanNew(a.Username); err != nil {
		refusal := refuse(http.StatusBadRequest, "invalid_account")
		refusal.Message += " The reason is that " + err.Error() + "."
		return refusal
	}
	key := username.Key(a.Username)

	m.mu.Lock()
	defer m.mu.Unlock()
	old := m.byID[m.ids[key]]
	if a.ID == "" {
		if a.ID = old.ID; a.ID == "" {
			a.ID = rand.Text()
		}
	}
	if _, taken := m.byID[a.ID]; taken && a.ID != old.ID {
		return fmt.Errorf("auth: the ID %q belongs to another account", a.ID)
	}
	a.Roles, a.Stamp = slices.Clone(a.Roles), old.Stamp
	if old.ID == "" || a.Disabled || a.PasswordHash != old.PasswordHash {
		a.Stamp = rand.Text()
	}
	if m.byID == nil {
		m.byID, m.ids = map[string]Account{}, map[string]string{}
	}
	delete(m.byID, old.ID)
	m.byID[a.ID], m.ids[key] = a, a.ID
	m.puts.Add(1)
	return nil
}

// Delete removes the account of that name, if there is one.
func (m *MemoryUsers) Delete(name string) {
	key := username.Key(name)
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.byID, m.ids[key])
	delete(m.ids, key)
}

// UserByName implements [UserStore].
func (m *MemoryUsers) UserByName(ctx context.Context, name string) (Account, error) {
	key := username.Key(name)
	m.mu.RLock()
	id := m.ids[key]
	m.mu.RUnlock()
	return m.UserByID(ctx, id)
}

// UserByID implements [UserStore].
func (m *MemoryUsers) UserByID(_ context.Context, id string) (Account, error) {
	m.mu.RLock()
	a, ok := m.byID[id]
	m.mu.RUnlock()
	if !ok {
		return Account{}, ErrNoUser
	}
	a.Roles = slices.Clone(a.Roles)
	return a, nil
}

// UpdatePassword implements [PasswordUpdater].
func (m *MemoryUsers) UpdatePassword(_ context.Context, u PasswordUpdate) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	a, ok := m.byID[u.UserID]
	if !ok || a.PasswordHash != u.OldHash {
		return ErrConflict
	}
	if a.PasswordHash = u.NewHash; !u.Rehash {
		a.Stamp = rand.Text()
	}
	m.byID[a.ID] = a
	return nil
}

// PasswordHashes implements [HashLister].
func (m *MemoryUsers) PasswordHashes(context.Context) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		m.mu.RLock()
		hashes := make([]string, 0, len(m.byID))
		for _, a := range m.byID {
			hashes = append(hashes, a.PasswordHash)
		}
		m.mu.RUnlock()
		for _, hash := range hashes {
			if !yield(hash, nil) {
				return
			}
		}
	}
}

// memoryTable lets the hashing pool notice accounts that are put after New.
type memoryTable struct{ *MemoryUsers }

func (m memoryTable) Version() uint64 { return m.puts.Load() }
