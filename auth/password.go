package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/session"
)

// HashPassword vets a new password for user by [Config.Policy], and hashes it
// within [Config.Hashing]. It is for sign-up, so user needs only a Username. A
// password that will not do gives a [Refusal] that says why.
func (a *Auth) HashPassword(ctx context.Context, user User, password string) (hash string, err error) {
	if len(password) > maxPasswordBytes {
		return "", refuseNumber(http.StatusBadRequest, "password_too_long", cmp.Or(a.hasher.current.MaxPasswordBytes, maxPasswordBytes))
	}
	if err := a.config.Policy.CheckPassword(ctx, user, password); err != nil {
		return "", err
	}
	err = a.hasher.run(ctx, user.Username, "", func() (err error) {
		hash, err = a.config.Encoder.Encode(password)
		return err
	})
	switch {
	case errors.Is(err, passwordenc.ErrPasswordTooLong):
		return "", refuseNumber(http.StatusBadRequest, "password_too_long", a.hasher.current.MaxPasswordBytes)
	case errors.Is(err, passwordenc.ErrEmptyPassword):
		return "", refuseNumber(http.StatusBadRequest, "password_too_short", 1)
	}
	return hash, err
}

// SetPassword replaces a user's password without the old one, and ends all their
// sessions. It is for operators and reset flows. The password is vetted as by
// [Auth.HashPassword].
func (a *Auth) SetPassword(ctx context.Context, userID, password string) error {
	if a.accounts.updater == nil {
		return ErrReadOnly
	}
	account, err := a.accounts.byID(ctx, userID)
	if err != nil {
		return err
	}
	if _, err := a.replacePassword(ctx, account, password, func(Account) bool { return true }); err != nil {
		return err
	}
	a.emit(ctx, Event{Kind: EventPasswordChanged, Method: MethodCall, User: account.User})
	if err := a.sessions.EndUser(ctx, account.ID, session.ID{}); err != nil {
		return fmt.Errorf("%w: %w", ErrSignInAgain, err)
	}
	a.emit(ctx, Event{Kind: EventRevoked, Reason: ReasonPasswordChanged, User: account.User})
	return nil
}

// ChangePassword replaces the signed-in caller's password if current is right. A
// browser stays signed in under a new token. The user's other sessions end, and
// so do all their Bearer tokens, the caller's included.
func (a *Auth) ChangePassword(r *http.Request, current, replacement string) error {
	v, user, err := a.signedIn(r)
	if err != nil {
		return err
	}
	if a.accounts.updater == nil {
		return ErrReadOnly
	}
	account, err := a.reverify(r, MethodChangePassword, user, current)
	if err != nil {
		return err
	}
	if replacement == current {
		return refuse(http.StatusBadRequest, "password_unchanged")
	}
	// A rehash may get in first; another change of password may not.
	hash, err := a.replacePassword(v, account, replacement, func(fresh Account) bool { return fresh.stamp() == account.stamp() })
	if err != nil {
		return err
	}
	a.emitFor(r, Event{Kind: EventPasswordChanged, Method: MethodChangePassword, User: account.User})
	if err := a.restart(r, v, account.User, hash); err != nil {
		return fmt.Errorf("%w: %w", ErrSignInAgain, err)
	}
	return nil
}

// replacePassword stores a hash of password. If the old hash has moved, it tries
// again as long as stillApplies says so.
func (a *Auth) replacePassword(ctx context.Context, account Account, password string, stillApplies func(Account) bool) (string, error) {
	hash, err := a.HashPassword(ctx, account.User, password)
	if err != nil {
		return "", err
	}
	for range 3 {
		err := a.accounts.update(ctx, PasswordUpdate{UserID: account.ID, OldHash: account.PasswordHash, NewHash: hash})
		if !errors.Is(err, ErrConflict) {
			return hash, err
		}
		if account, err = a.accounts.byID(ctx, account.ID); err != nil {
			return "", err
		}
		if !stillApplies(account) {
			break
		}
	}
	return "", refuse(http.StatusConflict, "password_conflict")
}

// restart ends a user's sessions after their hash was set, and gives the caller a
// new one. The stamp has ended them already, but not for a server that is within
// its RecheckInterval.
func (a *Auth) restart(r *http.Request, v *visit, user User, hash string) error {
	old := v.session.Record()
	if err := a.sessions.EndUser(v, user.ID, session.ID{}); err != nil {
		return err
	}
	v.caller.Store(nil)
	a.emitFor(r, Event{Kind: EventRevoked, Reason: ReasonPasswordChanged, User: user})
	if old.Bearer {
		return nil
	}
	account, err := a.accounts.byID(v, user.ID)
	if err != nil {
		return err
	}
	if strings.TrimRight(account.PasswordHash, " ") != strings.TrimRight(hash, " ") {
		return ErrConflict // changed again, to a password that this caller has not shown
	}
	_, err = a.start(r, v, identityOf(account, MethodChangePassword), SignInOptions{Remember: old.Remember})
	return err
}
