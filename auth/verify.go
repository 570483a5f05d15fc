package auth

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/passwordenc"
)

// maxPasswordBytes bounds the work of formats whose cost grows with the password.
const maxPasswordBytes = 1024

// A claim is a password offered for an account, which is named by userID if the
// caller is signed in and otherwise by name.
type claim struct {
	method       Method
	name, userID string
	password     string
	// recall, if set, says whether the password was verified a moment ago.
	recall func(Account) recollection
}

// verify is the one place where a password is checked. Every path to it gets the
// same cross-origin check, throttling, bound on hashing, timing and rehash.
func (a *Auth) verify(r *http.Request, c claim) (Account, error) {
	ctx, began := r.Context(), time.Now()
	if err := a.checkOrigin(r); err != nil {
		return Account{}, err
	}
	account, err := a.claimed(ctx, c)
	if err != nil {
		return Account{}, err
	}
	event := Event{Method: c.method, User: account.User}

	var floor time.Duration
	result, err := a.weigh(r, c, account)
	switch {
	case errors.Is(err, ErrThrottled):
		event.Kind, floor = EventThrottled, lookupAllowance
	case errors.Is(err, ErrBusy):
		event.Kind = EventBusy
	case err != nil:
		return Account{}, err
	case result.failure != "":
		event.Kind, event.Reason, event.Err, err = EventFailure, result.failure, result.unreadable, ErrInvalidCredentials
		floor = a.failureTime()
	case result.upgraded != "":
		return a.rehash(r, c, account, result.upgraded)
	default:
		return account, nil
	}
	a.emitFor(r, event)
	// Not cut short when ctx ends: a client can half-close and still read the answer.
	time.Sleep(floor - time.Since(began))
	return Account{}, err
}

// reverify is verify for a user who is signed in, and stays so after a wrong password.
func (a *Auth) reverify(r *http.Request, method Method, user User, password string) (Account, error) {
	account, err := a.verify(r, claim{method: method, userID: user.ID, password: password})
	if errors.Is(err, ErrInvalidCredentials) {
		return Account{}, ErrWrongPassword
	}
	return account, err
}

// claimed returns the account that c is for, or the zero Account.
func (a *Auth) claimed(ctx context.Context, c claim) (account Account, err error) {
	if c.userID != "" {
		account, err = a.accounts.byID(ctx, c.userID)
	} else if name, invalid := username.Clean(c.name); invalid == nil {
		account, err = a.accounts.byName(ctx, name)
	}
	if errors.Is(err, ErrNoUser) {
		err = nil
	}
	return account, err
}

// A verdict is the outcome of checking a password.
type verdict struct {
	failure    Reason // "" if the password is right
	unreadable error  // for ReasonUnreadableHash
	upgraded   string // a stronger hash of the password, if the account needs one
}

// weigh throttles the guess, waits for room to hash, and hashes.
func (a *Auth) weigh(r *http.Request, c claim, account Account) (verdict, error) {
	ctx := r.Context()
	guess, err := a.throttle.begin(ctx, account, c.name, a.clientAddress(r))
	if err != nil {
		return verdict{}, err
	}
	recalled := recallNothing
	if c.recall != nil {
		if recalled = c.recall(account); recalled == recallSame {
			return verdict{}, nil
		}
	}

	var result verdict
	counted := false
	err = a.hasher.run(ctx, guess.turn(), account.PasswordHash, func() error {
		// Counting here, not before the queue, keeps those who are merely waiting from
		// using up the limit.
		counted = true
		if err := guess.count(ctx); err != nil {
			return err
		}
		result = a.compare(ctx, c, account)
		return nil
	})
	if !counted && recalled == recallOther {
		// The right password would have been answered at once, so this guess has had
		// its answer. It counts even though the caller left the queue.
		err = errors.Join(guess.count(ctx), err)
	}
	if err == nil && result.failure == "" {
		err = guess.forgive(ctx)
	}
	return result, err
}

// compare hashes the password. Each kind of failure takes as long as a wrong
// password does against a current hash.
func (a *Auth) compare(ctx context.Context, c claim, account Account) verdict {
	if account.ID == "" {
		a.hasher.decoy()
		return verdict{failure: ReasonUnknownUser}
	}
	took, err := a.hasher.verify(c.password, account.PasswordHash)
	var result verdict
	switch {
	case account.Disabled:
		result.failure = ReasonDisabled
	case err == nil:
		result.upgraded = a.upgrade(c, account)
		return result
	case account.PasswordHash == "":
		result.failure = ReasonNoPassword
	case errors.Is(err, passwordenc.ErrMismatch):
		result.failure = ReasonWrongPassword
	default:
		result.failure, result.unreadable = ReasonUnreadableHash, err
	}
	if usual := a.hasher.pad(account.PasswordHash, took); took > 2*usual && took > a.failureTime() && !a.hasher.isCurrent(account.PasswordHash) {
		a.floorWarning.Do(func() {
			a.config.Logger.WarnContext(ctx, "a stored hash is slower than the current encoder, so timing shows that its account exists; set Config.MinFailureTime above it",
				"took", took, "current", usual)
		})
	}
	return result
}
