package auth

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/latchkey-go/latchkey/auth/internal/plug"
	"github.com/latchkey-go/latchkey/session"
)

// factorChange is what surrounds the adding or removing of any factor.
type factorChange struct {
	accounts *accounts
	callers  *callerResolver
	issuer   *issuer
}

func (c factorChange) run(r *http.Request, state *requestState, e Event, apply func() error) (err error) {
	if e.User, err = state.user(); err != nil {
		return err
	}
	if err := c.callers.checkRecent(r, state, plug.FactorChangeWithin, plug.NeedFullProof); err != nil {
		return err
	}
	account, err := c.accounts.byID(r.Context(), e.User.ID)
	if err != nil {
		return err
	}
	old := state.session.Record()
	if err := c.issuer.checkLive(state, account); err != nil {
		return err
	}
	if err := apply(); err != nil {
		return err
	}
	c.issuer.events.reportRequest(r, e)

	// The change has been made, and the caller may have recovery codes to show. So what fails from here on is
	// logged, and does not fail the call.
	logFailure := func(what string, err error) {
		c.issuer.events.logger.ErrorContext(r.Context(), "could not "+what+" after a change of second factor", "user_id", account.ID, "error", err)
	}
	if err := c.issuer.sessions.EndUser(state, account.ID, old.ID); err != nil {
		logFailure("end other sessions", err)
	} else {
		c.issuer.events.reportRequest(r, Event{Kind: EventRevoked, Reason: ReasonFactorChanged, User: e.User})
	}
	if e.Kind == EventFactorAdded {
		if err := c.renewSession(r, state, account, old); err != nil && r.Context().Err() == nil {
			logFailure("renew the session", err)
		}
	}
	return nil
}

// renewSession records that the caller has now shown a factor. The new token also shuts out anyone with a
// copy of the old one.
func (c factorChange) renewSession(r *http.Request, state *requestState, account Account, old session.Record) error {
	if p := state.principal.Load(); old.Bearer || (p != nil && p.proof == proofFull) {
		return nil
	}
	id := identityOf(account, MethodEnrol)
	id.proof, id.inherits = proofFull, old.ID
	_, err := c.issuer.startSession(r, state, id, SignInOptions{Remember: old.Remember})
	return err
}

// addedFactor is what both requests of a double click get.
type addedFactor struct {
	UserID, Result []byte
}

// runOnce is run for a form that adds a factor, and may be double-clicked. The second request gets the
// first's result, and its session.
func (c factorChange) runOnce(r *http.Request, once *onceOnly, e Event, fields url.Values, apply func() ([]byte, error)) ([]byte, error) {
	var added addedFactor
	state := stateFrom(r.Context())
	result, err := once.do(r, fields, func() ([]byte, error) {
		user, _ := state.user() // run refuses a request without one
		added.UserID = []byte(user.ID)
		if err := c.run(r, state, e, func() (err error) {
			added.Result, err = apply()
			return err
		}); err != nil {
			return nil, err
		}
		return json.Marshal(added)
	})
	if err != nil || !result.repeated {
		return added.Result, err
	}
	if err := json.Unmarshal(result.Value, &added); err != nil {
		return nil, err
	}
	live, done, err := once.sameBrowser(r, result, MethodEnrol, string(added.UserID))
	if err != nil {
		return nil, err
	}
	account, err := c.accounts.byID(r.Context(), live.UserID)
	if err != nil || !account.hasStamp(live.Stamp) {
		return nil, cmp.Or(err, ErrNotSignedIn)
	}
	if !done {
		err = c.renewSession(r, state, account, live)
	}
	return added.Result, err
}
