package auth

import (
	"fmt"
	"net/http"

	"github.com/latchkey-go/latchkey/auth/internal/page"
	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// A Form is one of the built-in forms, or the page of [Config.Pages] that replaces it.
type Form string

// The forms for [Auth.ShowForm].
const (
	FormLogin           = Form(page.Login)
	FormChangePassword  = Form(page.ChangePassword)
	FormConfirmPassword = Form(page.ConfirmPassword)
)

// ShowForm is [Auth.Error] for a handler or middleware of your own that takes one of the built-in
// forms. A browser is shown the form again, with the message of err and what was typed, but for
// passwords. The form posts to the request's own path. A nil err shows it with status 200.
func (a *Auth) ShowForm(w http.ResponseWriter, r *http.Request, form Form, err error) {
	fields, _ := web.ReadFields(w, r) // there are none in a GET
	data := loginPage(r, fields)
	switch form {
	case FormLogin:
	case FormChangePassword, FormConfirmPassword:
		user, signedIn := UserFrom(r.Context())
		if data.Username = user.Username; !signedIn {
			err = ErrNotSignedIn
		}
	default:
		a.responder.misconfigured(w, r, fmt.Errorf("auth: ShowForm: there is no form %q", form))
		return
	}
	if err != nil {
		a.responder.writeErrorOnPage(w, r, err, page.Name(form), data)
		return
	}
	a.responder.pages.render(w, r, http.StatusOK, page.Name(form), data)
}

// LocalURL checks a page to go on to, as the built-in handlers check next. It returns next, escaped
// for a Location header, if that can only lead to this site, and otherwise "".
func LocalURL(next string) string { return web.LocalURL(next) }
