package auth

import (
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

// Confirming or changing a password replaces the session. After a double click, the second request comes
// with a session that the first has just ended, or with a password that the first has just changed. A
// repeatCheck recognises such a request, so that it gets the success that the browser has thrown away.
type repeatCheck struct {
	verifier *verifier
	issuer   *issuer
}

// changeLatency is more than a password change takes from storing the hash to storing the new session.
const changeLatency = 250 * time.Millisecond

// resolve is given the error of a form sent by method, and the password that the account has if that form
// has just succeeded. If it has, resolve signs the request in and returns nil. Otherwise the error stands.
//
// The old cookie proves nothing here. The password is checked and throttled like any other.
func (c repeatCheck) resolve(r *http.Request, state *requestState, method Method, password string, formErr error) error {
	overtaken := errors.Is(formErr, ErrNotSignedIn) || errors.Is(formErr, errPasswordConflict)
	if password == "" || (!overtaken && (method != MethodChangePassword || !errors.Is(formErr, ErrWrongPassword))) {
		return formErr
	}
	first, err := state.session.StartedBy(string(method))
	if errors.Is(err, session.ErrNotFound) && overtaken && method == MethodChangePassword && r.Header["Cookie"] != nil {
		time.Sleep(changeLatency) // the first request may be between its two steps
		first, err = state.session.StartedBy(string(method))
	}
	if errors.Is(err, session.ErrNotFound) {
		return formErr
	} else if err != nil {
		return err
	}

	account, err := c.verifier.reauthenticate(r, method, first.UserID, password)
	id, current := identityOf(account, method), false
	id.proof, current = account.sessionProof(first.Stamp)
	if id.proof.hasFactor() {
		id.inherits = first.ID
	}
	switch {
	// The password is all that is checked here, so it repeats no form that took a code.
	case errors.Is(err, ErrWrongPassword) || (err == nil && (!current || id.proof != id.proof.afterPassword())):
		return formErr
	case err != nil || first.ID == state.session.Record().ID:
		return err
	}
	_, err = c.issuer.startSession(r, state, id, SignInOptions{Remember: first.Remember})
	return err
}
