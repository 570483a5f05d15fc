// Package vault holds what packages totp and passkey know of a user, and the recovery codes that serve both.
//
// All of it is one record, which is changed by compare-and-swap. So a code is spent once, and a first
// factor is never stored without its recovery codes.
package vault

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/addon"
)

const recordVersion = 1

// A Record is one user's value in the auth.FactorStore. See docs/formats.md.
type Record struct {
	Version int    `json:"v"`
	UserID  []byte `json:"user_id"`
	// Handle is what passkeys know the user by. It is random, as an authenticator may show it to anyone.
	Handle   string    `json:"handle"`
	TOTP     *TOTP     `json:"totp,omitempty"`
	Passkeys []Passkey `json:"passkeys,omitempty"`
	// Recovery holds a digest of each unused recovery code.
	Recovery [][]byte `json:"recovery,omitempty"`
}

// TOTP is an authenticator app.
type TOTP struct {
	// Secret is encrypted.
	Secret string `json:"secret"`
	// Step is that of the last code to be accepted.
	Step int64 `json:"step"`
}

// A Passkey is a WebAuthn credential.
type Passkey struct {
	ID         []byte    `json:"id"`
	PublicKey  []byte    `json:"public_key"` // in COSE
	Counter    uint32    `json:"counter"`
	Transports []string  `json:"transports,omitempty"`
	Name       string    `json:"name"`
	Added      time.Time `json:"added"`
	LastUsed   time.Time `json:"last_used,omitzero"`
}

// IsEnrolled reports whether the user has a factor. Recovery codes alone are none.
func (r Record) IsEnrolled() bool { return r.TOTP != nil || len(r.Passkeys) > 0 }

// A Vault reads and changes records. It is also the auth.Factor of the recovery codes.
type Vault struct {
	host  addon.Host
	store auth.FactorStore
}

// Open returns the host's Vault. The first call adds the recovery codes and their page.
func Open(host addon.Host) (*Vault, error) {
	if v, ok := host.FindFactor(recoveryName).(*Vault); ok {
		return v, nil
	}
	store, err := host.Factors()
	if err != nil {
		return nil, err
	}
	v := &Vault{host, store}
	return v, v.addRecovery()
}

// Find returns a user's record, which is zero if they have none.
func (v *Vault) Find(ctx context.Context, userID string) (Record, error) {
	ctx, cancel := v.host.StoreContext(ctx)
	defer cancel()
	return decode(v.store.FindFactors(ctx, userID))
}

// FindByHandle is Find for a passkey's user handle.
func (v *Vault) FindByHandle(ctx context.Context, handle string) (Record, error) {
	ctx, cancel := v.host.StoreContext(ctx)
	defer cancel()
	return decode(v.store.FindFactorsByHandle(ctx, handle))
}

// decode fails on a value that it cannot read, as taking it for none would skip the user's factors.
func decode(value []byte, err error) (r Record, _ error) {
	switch {
	case err != nil:
		return r, storeFailure(err)
	case value != nil && (json.Unmarshal(value, &r) != nil || r.Version != recordVersion):
		return Record{}, errors.New("auth: a user's second factors are damaged, or from a later release; upgrade, or reset them")
	}
	return r, nil
}

// storeFailure does not wrap err, which might pass for a refusal. It must give a 503.
func storeFailure(err error) error { return fmt.Errorf("auth: factor store failed: %s", err.Error()) }

// Update stores what change makes of a user's record, unless change fails. If someone else changes the record
// meanwhile, it starts again.
func (v *Vault) Update(ctx context.Context, userID string, change func(*Record) error) error {
	ctx, cancel := v.host.StoreContext(ctx)
	defer cancel()
	for {
		old, err := v.store.FindFactors(ctx, userID)
		r, err := decode(old, err)
		if err != nil {
			return err
		}
		if old == nil {
			r = Record{Version: recordVersion, UserID: []byte(userID), Handle: rand.Text()}
		}
		if err := change(&r); err != nil {
			return err
		}
		if !r.IsEnrolled() {
			r.Recovery = nil
		}
		value, err := json.Marshal(r)
		if err != nil || bytes.Equal(value, old) {
			return err
		}
		switch err := v.store.SwapFactors(ctx, auth.FactorSwap{UserID: userID, Handle: r.Handle, Old: old, New: value}); {
		case err == nil:
			return nil
		case !errors.Is(err, auth.ErrConflict) || ctx.Err() != nil:
			return storeFailure(err)
		}
	}
}

// ErrWrongCode is for the change of Spend to return.
var ErrWrongCode = errors.New("wrong code")

// Spend is Update for an auth.Factor's CheckCode.
func (v *Vault) Spend(ctx context.Context, userID string, change func(*Record) error) (bool, error) {
	err := v.Update(ctx, userID, change)
	if errors.Is(err, ErrWrongCode) {
		return false, nil
	}
	return err == nil, err
}

// CheckProof is for inside a change of factors. Another session may have enrolled since auth found that the
// password was proof enough.
func (v *Vault) CheckProof(r *http.Request, record Record) error {
	if record.IsEnrolled() && !v.host.HasFullProof(r) {
		return v.host.Refuse(http.StatusForbidden, "factor_confirmation_required", 0)
	}
	return nil
}

// Add adds a factor for the signed-in user, with all that auth does around that. change returns whether to make
// new recovery codes, which a user who has none gets anyway. fields are as for addon.Host.Once.
func (v *Vault) Add(r *http.Request, name string, fields url.Values, change func(auth.User, *Record) (renew bool, err error)) (codes []string, err error) {
	user, _ := auth.UserFrom(r.Context())
	result, err := v.host.AddFactorOnce(r, name, fields, func() ([]byte, error) {
		err := v.Update(r.Context(), user.ID, func(record *Record) error {
			if err := v.CheckProof(r, *record); err != nil {
				return err
			}
			renew, err := change(user, record)
			if codes = []string{}; renew || len(record.Recovery) == 0 {
				codes = record.newRecoveryCodes()
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		return json.Marshal(codes)
	})
	if err == nil {
		err = json.Unmarshal(result, &codes)
	}
	return codes, err
}
