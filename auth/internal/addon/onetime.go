package addon

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/latchkey-go/latchkey/auth"
)

// OneTime calls an auth.OneTimeStore with the store timeout. An entry is named by a kind and a secret, of
// which only a digest is stored. The kinds are listed in docs/formats.md.
type OneTime struct {
	host  Host
	store auth.OneTimeStore
}

// NewOneTime returns the host's store, or an error that says how to get one.
func NewOneTime(h Host) (OneTime, error) {
	store, err := h.OneTime()
	return OneTime{h, store}, err
}

// oneTimeKey starts with the version of its format.
func oneTimeKey(kind, secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return "1" + kind + ":" + base64.RawURLEncoding.EncodeToString(sum[:])
}

func storeFailure(err error) error {
	if err != nil {
		return fmt.Errorf("auth: one-time store failed: %w", err)
	}
	return nil
}

// Add stores value unless there is an entry, and returns the value that the entry then has. That is nil if
// someone else's has just gone.
func (o OneTime) Add(ctx context.Context, kind, secret string, value []byte, expires time.Time) ([]byte, error) {
	write, cancel := o.host.StoreContext(ctx)
	defer cancel()
	if added, err := o.store.AddOneTime(write, oneTimeKey(kind, secret), value, expires); added || err != nil {
		return value, storeFailure(err)
	}
	return o.Find(ctx, kind, secret)
}

// Find returns nil if there is no entry.
func (o OneTime) Find(ctx context.Context, kind, secret string) ([]byte, error) {
	ctx, cancel := o.host.StoreContext(ctx)
	defer cancel()
	value, err := o.store.FindOneTime(ctx, oneTimeKey(kind, secret))
	return value, storeFailure(err)
}

// Delete removes an entry, if there is one.
func (o OneTime) Delete(ctx context.Context, kind, secret string) error {
	ctx, cancel := o.host.StoreContext(ctx)
	defer cancel()
	return storeFailure(o.store.DeleteOneTime(ctx, oneTimeKey(kind, secret)))
}

const (
	spentKind = "s"
	// clockSlack keeps a mark for longer than its secret lasts on a server whose clock is behind.
	clockSlack = 10 * time.Minute
)

// Spend marks a secret as used. Of all the calls for it on all servers, one reports true.
func (o OneTime) Spend(ctx context.Context, secret string, expires time.Time) (bool, error) {
	// The mark is random, so that it is recognised if a client sent it twice after losing the reply.
	mark := rand.Text()
	stored, err := o.Add(ctx, spentKind, secret, []byte(mark), expires.Add(clockSlack))
	if err != nil { // only the reply may have been lost
		stored, _ = o.Find(ctx, spentKind, secret)
	}
	if string(stored) == mark {
		return true, nil
	}
	return false, err
}

// Replace stores value in place of any entry. For a moment there is none.
func (o OneTime) Replace(ctx context.Context, kind, secret string, value []byte, expires time.Time) (stored []byte, err error) {
	if err := o.Delete(ctx, kind, secret); err != nil {
		return nil, err
	}
	return o.Add(ctx, kind, secret, value, expires)
}

// IsSpent reports whether Spend has been called for a secret.
func (o OneTime) IsSpent(ctx context.Context, secret string) (bool, error) {
	mark, err := o.Find(ctx, spentKind, secret)
	return mark != nil, err
}

// Unspend undoes a successful Spend whose purpose then failed.
func (o OneTime) Unspend(ctx context.Context, secret string) error {
	return o.Delete(ctx, spentKind, secret)
}
