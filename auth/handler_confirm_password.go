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
// new session that keeps the app's values. A Bearer client should fetch a new token.
func (a *Auth) ConfirmPasswordHandler() http.Handler {
	h := confirmPasswordHandler{a.responder, a.forms, a.accounts, a.verifier, a.issuer}
	return a.endpoint(a.site.paths.ConfirmPassword, h.get, h.post)
}

type confirmPasswordHandler struct {
	*responder
	forms    formReader
	accounts *accounts
	verifier *verifier
	issuer   *issuer
}

func (h confirmPasswordHandler) get(w http.ResponseWriter, r *http.Request, state *requestState) {
	next := web.LocalURL(r.URL.Query().Get("next"))
	user, err := state.user()
	if err != nil {
		h.writeErrorOnPage(w, r, err, page.ConfirmPassword, Page{Next: next})
		return
	}
	if account, err := h.accounts.byID(r.Context(), user.ID); err == nil && account.PasswordHash == "" {
		web.Redirect(w, r, web.WithNext(h.site.links(r).Login, next)) // with no password, they can only sign in again
		return
	}
	h.pages.render(w, r, http.StatusOK, page.ConfirmPassword, Page{Username: user.Username, Next: next, PostsToItself: true})
}

func (h confirmPasswordHandler) post(w http.ResponseWriter, r *http.Request, state *requestState) {
	fields, err := readFields(w, r)
	user, _ := state.user()
	data := Page{Username: user.Username, Next: web.Next(r, fields), PostsToItself: true}
	if err == nil {
		err = h.confirm(r, state, fields)
	}
	if err != nil {
		err = repeatCheck{h.verifier, h.issuer}.resolve(r, state, MethodConfirm, fields.Get("password"), err)
	}
	if err != nil {
		if errors.Is(err, ErrWrongPassword) {
			data.ErrorField = "password"
		}
		h.writeErrorOnPage(w, r, err, page.ConfirmPassword, data)
		return
	}
	succeed(w, r, cmp.Or(data.Next, h.site.links(r).Home))
}

func (h confirmPasswordHandler) confirm(r *http.Request, state *requestState, fields url.Values) error {
	user, err := state.user()
	if err != nil {
		return err
	}
	if state.bearer {
		return refuse(http.StatusBadRequest, "confirm_needs_cookie")
	}
	form, err := h.forms.confirmPassword(fields)
	if err != nil {
		return err
	}
	account, err := h.verifier.reauthenticate(r, MethodConfirm, user.ID, form.Password)
	if err != nil {
		return err
	}
	_, err = h.issuer.startSession(r, state, identityOf(account, MethodConfirm), SignInOptions{Remember: state.session.Record().Remember})
	return err
}
