package auth

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"

	"github.com/latchkey-go/latchkey/auth/internal/page"
	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// ConfirmPasswordHandler is where [Auth.RequireRecent] sends a signed-in user. It
// takes password and next as a form (303 to next) or as JSON (204), and starts a
// new session that keeps the app's values. A user with a second factor may send code
// in place of the password, or beside it. A Bearer client should fetch a new token.
func (a *Auth) ConfirmPasswordHandler() http.Handler {
	h := confirmPasswordHandler{a.responder, a.forms, a.accounts, a.verifier, a.secondStep, a.issuer, a.onceOnly}
	return a.endpoint(a.site.paths.ConfirmPassword, h.get, h.post)
}

type confirmPasswordHandler struct {
	*responder
	forms      formReader
	accounts   *accounts
	verifier   *verifier
	secondStep *secondStep
	issuer     *issuer
	once       *onceOnly
}

// A confirmation's "need" is in the query, and then in the form. It only chooses the fields that are shown:
// whoever sent the user here looks at what was really given.
const (
	needsPassword = "password"
	needsBoth     = "both"
)

func (h confirmPasswordHandler) get(w http.ResponseWriter, r *http.Request, state *requestState) {
	data, err := h.page(r, state, nil)
	switch {
	case err != nil:
		h.writeErrorOnPage(w, r, err, page.ConfirmPassword, data)
	case data.Confirm.NoPassword && (!data.Confirm.OfferCode || data.Confirm.Need == needsPassword): // they can only sign in again
		web.Redirect(w, r, web.WithNext(h.site.links(r).Login, data.Next))
	default:
		h.pages.render(w, r, http.StatusOK, page.ConfirmPassword, data)
	}
}

// page returns the form that suits the user's account.
func (h confirmPasswordHandler) page(r *http.Request, state *requestState, fields url.Values) (Page, error) {
	user, err := state.user()
	data := Page{Username: user.Username, Next: web.Next(r, fields), PostsToItself: true, userID: user.ID}
	if err != nil {
		return data, err
	}
	if account, err := h.accounts.byID(r.Context(), user.ID); err == nil {
		data.Confirm.NoPassword = account.PasswordHash == ""
	}
	enrolled, err := h.secondStep.isEnrolled(r.Context(), user.ID)
	if need := cmp.Or(fields.Get("need"), r.URL.Query().Get("need")); enrolled && (need == needsPassword || need == needsBoth) {
		data.Confirm.Need = need
	}
	data.Confirm.OfferCode = enrolled && data.Confirm.Need != needsPassword
	return data, err
}

func (h confirmPasswordHandler) post(w http.ResponseWriter, r *http.Request, state *requestState) {
	fields, err := readFields(w, r)
	withCode := h.secondStep.isOn() && (fields.Get("code") != "" || fields.Get("need") == needsBoth)
	switch {
	case err != nil:
	case withCode:
		_, err = h.issuer.signInOnce(r, h.once, fields, func() (pendingSignIn, error) { return h.check(r, state, fields, withCode) })
	default:
		var confirmed pendingSignIn
		if confirmed, err = h.check(r, state, fields, withCode); err == nil {
			_, err = h.issuer.startSession(r, state, confirmed.Identity, confirmed.Options)
		}
		if err != nil {
			err = repeatCheck{h.verifier, h.issuer}.resolve(r, state, MethodConfirm, fields.Get("password"), err)
		}
	}
	if err == nil {
		web.Succeed(w, r, cmp.Or(web.Next(r, fields), h.site.links(r).Home))
		return
	}
	data, _ := h.page(r, state, fields) // err is the one to show
	if errors.Is(err, ErrWrongPassword) {
		data.ErrorField = "password"
	}
	h.writeErrorOnPage(w, r, err, page.ConfirmPassword, data)
}

// check verifies what was sent, and returns the session that it earns.
func (h confirmPasswordHandler) check(r *http.Request, state *requestState, fields url.Values, withCode bool) (pendingSignIn, error) {
	p, record := state.principal.Load(), state.session.Record()
	confirmed := pendingSignIn{Options: SignInOptions{Remember: record.Remember, Next: web.Next(r, fields)}}
	if p == nil {
		return confirmed, ErrNotSignedIn
	}
	if state.bearer {
		return confirmed, refuse(http.StatusBadRequest, "confirm_needs_cookie")
	}
	withPassword := !withCode || fields.Get("password") != ""
	account, err := h.checkAccount(r, state, p.user.ID, fields, withPassword)
	if err != nil {
		return confirmed, err
	}
	id := identityOf(account, MethodConfirm)
	id.proof = p.proof.afterPassword()
	if withCode {
		used, err := h.secondStep.checkCode(r, MethodConfirm, account.User, fields.Get("code"))
		if errors.Is(err, ErrWrongCode) { // a 401 would tell the client that it has been signed out
			refusal, _ := asRefusal(err)
			refusal.Status = http.StatusForbidden
			err = refusal
		}
		if err != nil {
			return confirmed, err
		}
		if id.proof, id.factor = proofCodeAgain, used.Name; withPassword || used.VerifiesUser || account.PasswordHash == "" {
			id.proof = proofFull
		}
	}
	if id.proof.hasFactor() {
		id.inherits = record.ID
	}
	confirmed.Identity = id
	return confirmed, nil
}

// checkAccount returns the account that the new session is to be bound to.
func (h confirmPasswordHandler) checkAccount(r *http.Request, state *requestState, userID string, fields url.Values, withPassword bool) (Account, error) {
	if withPassword {
		form, err := h.forms.confirmPassword(fields)
		if err != nil {
			return Account{}, err
		}
		return h.verifier.reauthenticate(r, MethodConfirm, userID, form.Password)
	}
	// A code alone must not carry a session past a change of password.
	account, err := h.accounts.byID(r.Context(), userID)
	if err == nil && !account.hasStamp(state.session.Record().Stamp) {
		err = ErrNotSignedIn
	}
	return account, err
}
