package auth

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/auth/internal/plug"
	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/session"
)

// A callerResolver works out who a request is from.
type callerResolver struct {
	site       *site
	origins    originCheck
	accounts   *accounts
	sessions   *session.Manager
	secondStep *secondStep
	basic      *basicAuth // nil unless Config.Basic
	events     *reporter
}

// identify sets the principal of state, from its session or from Basic credentials. It leaves an
// anonymous request as it is.
func (res *callerResolver) identify(r *http.Request, state *requestState) error {
	record := state.session.Record()
	if hasCookie := record.ID != (session.ID{}) && !record.Bearer; hasCookie {
		if err := res.origins.check(r); err != nil {
			return err
		}
		if res.basic != nil {
			res.basic.cache.stopSharing(record.ID)
		}
	}
	if record.UserID != "" {
		if err := res.checkSession(r, state, &record); err != nil {
			return err
		}
	}
	if res.basic == nil || r.Header["Authorization"] == nil {
		return nil
	}
	if state.basicDeferred = res.site.isTokenRequest(r); state.basicDeferred {
		return nil
	}
	return res.identifyByBasic(r, state)
}

// identifyByBasic signs the request in by its Basic credentials, unless its cookie is that user's.
func (res *callerResolver) identifyByBasic(r *http.Request, state *requestState) error {
	c, ok := basicCredentials(r)
	if p := state.principal.Load(); !ok || (p != nil && username.Key(p.user.Username) == username.Key(c.username)) {
		return nil
	}
	return res.basic.signIn(r, state, c)
}

// checkSession accepts a session if its account still exists, is enabled and has the same password.
// Otherwise it ends the session.
func (res *callerResolver) checkSession(r *http.Request, state *requestState, record *session.Record) error {
	account, err := res.accounts.forSession(state, record.UserID, record.Stamp)
	proof, current := account.sessionProof(record.Stamp)
	var reason Reason
	switch {
	case errors.Is(err, ErrNoUser):
		reason = ReasonUnknownUser
	case err != nil:
		return err
	case account.Disabled:
		reason = ReasonDisabled
	case !current:
		reason = ReasonPasswordChanged
	default:
		state.principalSpace, state.bearer = principal{user: account.User, authenticatedAt: record.Created, proof: proof}, record.Bearer
		state.principal.Store(&state.principalSpace)
		return nil
	}
	if err := res.sessions.End(state, record.ID); err != nil {
		return err
	}
	account.ID = record.UserID
	res.events.reportRequest(r, Event{Kind: EventRevoked, Reason: reason, User: account.User, Session: record.ID})
	return nil
}

// checkRecent refuses a signed-in user who last proved who they are more than maxAge ago, or by less than need.
func (res *callerResolver) checkRecent(r *http.Request, state *requestState, maxAge time.Duration, need plug.Need) error {
	before := state.principal.Load()
	recent := time.Since(before.authenticatedAt) <= maxAge
	if need == plug.NeedFullProof && (!recent || before.proof != proofFull) {
		if enrolled, err := res.secondStep.isEnrolled(r.Context(), before.user.ID); err != nil || enrolled {
			return cmp.Or(err, error(errFactorConfirmationRequired))
		}
	}
	if recent && (need == plug.NeedAnyProof || before.proof != proofCodeAgain) {
		return nil
	}
	// A client that sends Basic beside its cookie has given the password already.
	if c, ok := basicCredentials(r); ok && res.basic != nil && state.auth != nil {
		if err := res.basic.signIn(r, state, c); err != nil {
			return err
		}
		if p := state.principal.Load(); p != nil && p.user.ID == before.user.ID && time.Since(p.authenticatedAt) <= maxAge {
			return nil
		}
	}
	refusal := errConfirmationRequired
	if need == plug.NeedPassword && before.proof.hasFactor() {
		refusal.need = needsPassword
	}
	return refusal
}

// checkSecondFactor refuses a signed-in user who has no second factor, or whose session has not shown it.
func (res *callerResolver) checkSecondFactor(r *http.Request, state *requestState) error {
	p := state.principal.Load()
	if p.fromTest {
		return nil
	}
	if !res.secondStep.isOn() {
		return errNoFactors
	}
	switch enrolled, err := res.secondStep.isEnrolled(r.Context(), p.user.ID); {
	case err != nil:
		return err
	case !enrolled:
		return errEnrolmentRequired
	case !p.proof.hasFactor():
		return errFactorConfirmationRequired
	}
	return nil
}

var errNoFactors = errors.New("auth: RequireSecondFactor is used, and there is no factor to enrol in; set up package totp or passkey")
