package auth

import (
	"cmp"
	"net/http"
	"strings"
)

// ChangePasswordHandler shows the change-password page to a signed-in user, and
// takes current_password, new_password and, optionally, confirm_password as a form
// (303) or as JSON (204). See [Auth.ChangePassword].
func (a *Auth) ChangePasswordHandler() http.Handler {
	return a.endpoint(a.config.Paths.ChangePassword, a.showChangePassword, a.postChangePassword)
}

func (a *Auth) showChangePassword(w http.ResponseWriter, r *http.Request) {
	_, user, err := a.signedIn(r)
	switch {
	case err != nil:
		a.refuse(w, r, err, changePasswordView, Page{})
	case a.accounts.updater == nil:
		a.Error(w, r, ErrReadOnly)
	case r.URL.Query().Has("changed"):
		a.render(w, r, http.StatusOK, changePasswordView, Page{Username: user.Username, Notice: a.notice(r, "changed_notice")})
	default:
		a.render(w, r, http.StatusOK, changePasswordView, Page{Username: user.Username})
	}
}

type passwordChange struct {
	Current string `form:"current_password" validate:"required,max=1024"`
	New     string `form:"new_password"     validate:"required"`
	Repeat  string `form:"confirm_password" validate:"eqfield=New"`
}

func (a *Auth) postChangePassword(w http.ResponseWriter, r *http.Request) {
	_, user, err := a.signedIn(r)
	if err == nil {
		err = a.changePasswordFrom(w, r)
	}
	if err == nil {
		done(w, r, a.formAction(r)+"?changed")
		return
	}
	page := Page{Username: user.Username}
	if refusal, ok := asRefusal(err); ok {
		if refusal.Is(ErrWrongPassword) {
			page.ErrorField = "current_password"
		} else if refusal.status() == http.StatusBadRequest {
			page.ErrorField = "new_password"
		}
	}
	a.refuse(w, r, err, changePasswordView, page)
}

func (a *Auth) changePasswordFrom(w http.ResponseWriter, r *http.Request) error {
	fields, err := readFields(w, r)
	if err != nil {
		return err
	}
	form := passwordChange{fields.Get("current_password"), fields.Get("new_password"), fields.Get("confirm_password")}
	if !fields.Has("confirm_password") {
		form.Repeat = form.New
	}
	// encoding/json has replaced bytes that are not UTF-8, so this is not what was typed.
	if mediaType(r) == jsonType && strings.Contains(form.New, "\uFFFD") {
		return errInvalidJSON
	}
	if err := check(a, form); err != nil {
		return err
	}
	return a.ChangePassword(r, form.Current, form.New)
}

// ConfirmPasswordHandler is where [Auth.RequireRecent] sends a signed-in user. It
// takes password and next as a form (303 to next) or as JSON (204), and starts a
// new session that keeps the app's values. A Bearer client should fetch a new token.
func (a *Auth) ConfirmPasswordHandler() http.Handler {
	return a.endpoint(a.config.Paths.ConfirmPassword, a.showConfirmPassword, a.postConfirmPassword)
}

func (a *Auth) showConfirmPassword(w http.ResponseWriter, r *http.Request) {
	_, user, err := a.signedIn(r)
	if err != nil {
		a.refuse(w, r, err, confirmPasswordView, Page{})
		return
	}
	next := localURL(r.URL.Query().Get("next"))
	if account, err := a.accounts.byID(r.Context(), user.ID); err == nil && account.PasswordHash == "" {
		redirect(w, r, withNext(a.links(r).Login, next)) // signing in again is all that they can do
		return
	}
	a.render(w, r, http.StatusOK, confirmPasswordView, Page{Username: user.Username, Next: next})
}

type confirmation struct {
	Password string `form:"password" validate:"required,max=1024"`
}

func (a *Auth) postConfirmPassword(w http.ResponseWriter, r *http.Request) {
	fields, err := readFields(w, r)
	user, _ := UserFrom(r.Context())
	page := Page{Username: user.Username, Next: nextOf(r, fields)}
	if err == nil {
		err = a.confirmPassword(r, confirmation{fields.Get("password")})
	}
	if err != nil {
		a.refuse(w, r, err, confirmPasswordView, page)
		return
	}
	done(w, r, cmp.Or(page.Next, a.links(r).Home))
}

func (a *Auth) confirmPassword(r *http.Request, form confirmation) error {
	v, user, err := a.signedIn(r)
	if err != nil {
		return err
	}
	if v.bearer {
		return refuse(http.StatusBadRequest, "confirm_needs_cookie")
	}
	if err := check(a, form); err != nil {
		return err
	}
	account, err := a.reverify(r, MethodConfirm, user, form.Password)
	if err != nil {
		return err
	}
	return a.SignIn(r, identityOf(account, MethodConfirm), SignInOptions{Remember: v.session.Record().Remember})
}
