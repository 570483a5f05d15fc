package auth

import (
	"errors"
	"net/http"
)

// upgrade returns a stronger hash of a password that has just matched, or "".
func (a *Auth) upgrade(c claim, account Account) string {
	if a.config.DisableRehash || a.accounts.updater == nil || c.method == MethodChangePassword ||
		!a.config.Encoder.NeedsUpgrade(account.PasswordHash) || !a.hasher.inspect(account.PasswordHash).Proves(c.password) {
		return ""
	}
	hash, err := a.config.Encoder.Encode(c.password)
	if err != nil { // too long for the new format, say: the old hash still works
		return ""
	}
	return hash
}

// rehash stores hash unless the password has changed meanwhile, and returns the
// account that the new session must be bound to. Failing to store it is no error.
func (a *Auth) rehash(r *http.Request, c claim, account Account, hash string) (Account, error) {
	ctx := r.Context()
	err := a.accounts.update(ctx, PasswordUpdate{UserID: account.ID, OldHash: account.PasswordHash, NewHash: hash, Rehash: true})
	if !errors.Is(err, ErrConflict) {
		a.emitFor(r, Event{Kind: EventRehash, Method: c.method, User: account.User, Err: err})
	}
	if err == nil {
		account.PasswordHash = hash
	}
	if err == nil || account.Stamp != "" {
		return account, nil
	}

	// The hash stands in for the stamp, and may have moved: by a simultaneous first
	// sign-in, or by a password change. Only the password can tell which. After a
	// change the session keeps the old stamp, and ends at its first request. With no room
	// to hash, ErrBusy is a better answer than a session that might not work.
	fresh, err := a.accounts.byID(ctx, account.ID)
	if err != nil || fresh.PasswordHash == account.PasswordHash {
		return account, nil //nolint:nilerr // the password was right
	}
	err = a.hasher.run(ctx, account.ID, fresh.PasswordHash, func() error {
		if _, err := a.hasher.verify(c.password, fresh.PasswordHash); err == nil {
			account.PasswordHash = fresh.PasswordHash
		}
		return nil
	})
	return account, err
}
