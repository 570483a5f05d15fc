package auth

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/auth/internal/hashpool"
	"github.com/latchkey-go/latchkey/auth/internal/throttle"
	"github.com/latchkey-go/latchkey/auth/internal/web"
	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/passwordenc"
)

// A verifier checks passwords.
type verifier struct {
	origins   originCheck
	addresses *web.Addresses
	accounts  *accounts
	throttle  *throttle.Throttle
	hashes    *hashpool.Pool
	events    *reporter
	rehash    bool // replace a weak hash when its password is given
}

// credentials are a password and the account that it is offered for: userID if the caller is
// signed in already, and otherwise username.
type credentials struct {
	method           Method
	username, userID string
	password         string
	cached           cachedResult // for Basic only
}

// checkPassword is the one place where a password is checked, so every way in gets the same
// cross-origin check, throttling, bound on hashing, timing and rehash.
func (v *verifier) checkPassword(r *http.Request, c credentials) (Account, error) {
	ctx, began := r.Context(), time.Now()
	if err := v.origins.check(r); err != nil {
		return Account{}, err
	}

	// Find the account. An unknown name gives the zero Account, and goes through the same steps.
	account, err := v.findAccount(ctx, c)
	if err != nil {
		return Account{}, err
	}
	event := Event{Method: c.method, User: account.User}

	// Throttle.
	guess, err := v.checkThrottle(r, c, account)
	if err != nil {
		return Account{}, v.refuseOverLimit(r, began, event, err)
	}

	// Basic's shortcut skips the hash, and nothing before it. A client that is not let in here
	// learns that its guess is wrong, so that guess counts now, even if the client then hangs up.
	if c.cached.accepts(account) {
		return account, nil
	}
	if c.cached.rejects(account) {
		if err := guess.Count(ctx); err != nil {
			return Account{}, v.refuseOverLimit(r, began, event, err)
		}
	}

	// Wait for room to hash. The guess is counted only then, so that callers who are merely
	// waiting do not use up the limit.
	slot, err := v.hashes.Acquire(ctx, guess.Key(), account.PasswordHash)
	if err != nil {
		return Account{}, v.refuseOverLimit(r, began, event, err)
	}
	defer slot.Release() // in case the encoder panics; the calls below free it before any wait
	if err := guess.Count(ctx); err != nil {
		slot.Release()
		return Account{}, v.refuseOverLimit(r, began, event, err)
	}

	// Hash. A failure is reported with its real reason, and answered like every other.
	if event.Reason, event.Err = compare(ctx, slot, account, c.password); event.Reason != "" {
		slot.Release()
		event.Kind = EventFailure
		v.reportAndWait(r, event, began.Add(v.hashes.FailureTime()))
		return Account{}, ErrInvalidCredentials
	}
	var upgraded string
	if v.rehash && c.method != MethodChangePassword { // which is about to replace the hash anyway
		upgraded = slot.Upgrade(c.password)
	}
	slot.Release()
	if err := guess.Forgive(ctx); err != nil {
		return Account{}, err
	}

	// Rehash. The sign-in itself is reported by the issuer, if one follows.
	if upgraded != "" {
		return v.storeRehash(r, c, account, upgraded)
	}
	return account, nil
}

// authenticate is checkPassword for a caller who is to be given a session or token.
func (v *verifier) authenticate(r *http.Request, c credentials) (Identity, error) {
	account, err := v.checkPassword(r, c)
	if err != nil {
		return Identity{}, err
	}
	return identityOf(account, c.method), nil
}

// reauthenticate is checkPassword for a user who is signed in, and stays so after a wrong password.
func (v *verifier) reauthenticate(r *http.Request, method Method, userID, password string) (Account, error) {
	account, err := v.checkPassword(r, credentials{method: method, userID: userID, password: password})
	if errors.Is(err, ErrInvalidCredentials) {
		return Account{}, ErrWrongPassword
	}
	return account, err
}

// findAccount returns the zero Account if there is none.
func (v *verifier) findAccount(ctx context.Context, c credentials) (account Account, err error) {
	if c.userID != "" {
		account, err = v.accounts.byID(ctx, c.userID)
	} else if name, invalid := username.Clean(c.username); invalid == nil {
		account, err = v.accounts.byName(ctx, name)
	}
	if errors.Is(err, ErrNoUser) {
		err = nil
	}
	return account, err
}

// checkThrottle counts guesses under the account's own name, so that its aliases, such as an e-mail
// address, share one counter. A name without an account is counted in the same way.
func (v *verifier) checkThrottle(r *http.Request, c credentials, account Account) (*throttle.Guess, error) {
	name := username.Skeleton(cmp.Or(account.Username, account.ID, c.username))
	return v.throttle.Check(r.Context(), throttle.Target{Name: name, Owner: account.ID, Address: v.addresses.Of(r)})
}

// compare hashes the password, and returns why it is refused, or "". Each kind of failure does as
// much work as a wrong password against a current hash. The error is that of an unreadable hash.
func compare(ctx context.Context, slot *hashpool.Slot, account Account, password string) (Reason, error) {
	if account.ID == "" {
		slot.Decoy()
		return ReasonUnknownUser, nil
	}
	err := slot.Verify(password)
	if err == nil && !account.Disabled {
		return "", nil
	}
	slot.Pad(ctx)
	switch {
	case account.Disabled:
		return ReasonDisabled, nil
	case account.PasswordHash == "":
		return ReasonNoPassword, nil
	case errors.Is(err, passwordenc.ErrMismatch):
		return ReasonWrongPassword, nil
	}
	return ReasonUnreadableHash, err
}

// refuseOverLimit reports a password that the throttle or the hash queue kept from being checked, and
// returns the Refusal for it. Any other error is returned as it is.
func (v *verifier) refuseOverLimit(r *http.Request, began time.Time, e Event, err error) error {
	switch err = asLimitRefusal(err); {
	case errors.Is(err, ErrThrottled):
		e.Kind = EventThrottled
		v.reportAndWait(r, e, began.Add(hashpool.LookupAllowance))
	case errors.Is(err, ErrBusy):
		e.Kind = EventBusy
		v.events.reportRequest(r, e)
	}
	return err
}

// reportAndWait holds a refusal back until a given time. It waits even if the request's context
// ends, because a client can close its half of the connection and still read the answer.
func (v *verifier) reportAndWait(r *http.Request, e Event, until time.Time) {
	v.events.reportRequest(r, e)
	time.Sleep(time.Until(until))
}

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
	slot, err := v.hashes.Acquire(ctx, account.ID, latest.PasswordHash)
	if err != nil {
		return Account{}, asLimitRefusal(err) // better than a session that might not work
	}
	defer slot.Release()
	if slot.Verify(c.password) == nil {
		account.PasswordHash = latest.PasswordHash
	}
	return account, nil
}
