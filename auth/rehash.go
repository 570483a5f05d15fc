package auth

import (
	"errors"
	"net/http"
)

// storeRehash stores a stronger hash of a password that has just matched, unless the stored hash has
// changed meanwhile. It returns the account that the new session must be bound to. Failing to store
// the hash does not fail the sign-in.
func (v *verifier) storeRehash(r *http.Request, c credentials, account Account, hash string) (Account, error) {
	ctx := r.Context()
	err := v.accounts.update(ctx, PasswordUpdate{UserID: account.ID, OldHash: account.PasswordHash, NewHash: hash, Rehash: true})
	if !errors.Is(err, ErrConflict) {
		v.events.reportRequest(r, Event{Kind: EventRehash, Method: c.method, User: account.User, Err: err})
	}
	if err == nil {
		v.hashes.Replaced(account.PasswordHash)
		account.PasswordHash = hash
	}
	if err == nil || account.Stamp != "" {
		return account, nil
	}

	// This store keeps no stamp, so the session is bound to the hash itself, and someone else may
	// have replaced that. If the new hash matches the password, it is another sign-in's rehash, and
	// the session is bound to it. If not, the password was changed: the session is bound to the old
	// hash, and ends at its first request.
	latest, err := v.accounts.byID(ctx, account.ID)
	if err != nil || latest.PasswordHash == account.PasswordHash {
		return account, nil // the password was right
	}
	slot, err := v.hashes.Acquire(ctx, accountHolder(account.ID, account.ID), latest.PasswordHash)
	if err != nil {
		return Account{}, asLimitRefusal(err) // better than a session that might not work
	}
	defer slot.Release()
	if slot.Verify(c.password) == nil {
		account.PasswordHash = latest.PasswordHash
	}
	return account, nil
}
