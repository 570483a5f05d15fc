package email

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/addon"
	"github.com/latchkey-go/latchkey/auth/internal/web"
	"github.com/latchkey-go/latchkey/internal/username"
)

// A linkPage is where a mailed link leads.
type linkPage struct {
	*Flows
	page     addon.Page[Page]
	purposes []Kind
	// askAgain is the path where another link can be had, or "".
	askAgain string
}

type linkBody struct {
	Email string `json:"email"`
}

// get checks the link and shows its form. It spends nothing, as mail scanners open links.
func (p linkPage) get(w http.ResponseWriter, r *http.Request) {
	l, err := p.open(r, r.URL.Query().Get("token"))
	if err == nil && !web.ExpectsPage(r) {
		web.WriteJSON(w, http.StatusOK, linkBody{l.Address})
		return
	}
	p.show(w, r, l, Page{}, err)
}

func (p linkPage) open(r *http.Request, token string) (openLink, error) {
	return p.links.open(r.Context(), token, p.purposes...)
}

// post reads the form, and has use spend its link. It reports whether that succeeded, and otherwise has
// answered the request. use returns what the answer needs, which a double click gets too.
func (p linkPage) post(w http.ResponseWriter, r *http.Request, use func(openLink, url.Values) ([]byte, error)) (result []byte, ok bool) {
	fields, err := p.host.ReadFields(w, r)
	l := openLink{token: fields.Get("token")}
	if err == nil {
		// A link that was never issued must not get as far as Once, which writes.
		err = p.links.checkIssued(r.Context(), l.token)
	}
	if err == nil {
		result, err = p.host.Once(r, fields, func() ([]byte, error) {
			opened, err := p.open(r, l.token)
			if err != nil {
				return nil, err
			}
			l = opened
			return use(l, fields)
		})
	}
	if err != nil {
		var data Page
		data.Username = strings.ToValidUTF8(fields.Get("username"), "\uFFFD")
		p.show(w, r, l, data, err)
	}
	return result, err == nil
}

func (p linkPage) show(w http.ResponseWriter, r *http.Request, l openLink, data Page, err error) {
	data.Email, data.Token, data.AskUsername = l.Address, l.token, p.config.AskUsername
	if l.account.ID != "" {
		data.Username = l.account.Username
	} else if !data.AskUsername {
		data.Username = l.Address
	}
	if errors.Is(err, p.links.errInvalid()) {
		if data.Token = ""; p.askAgain != "" {
			data.NewLink = p.pathOf(r, p.askAgain)
		}
	}
	p.render(w, r, p.page, data, err)
}

// hashPassword vets and hashes the password in a field. A refusal names that field.
func (f *Flows) hashPassword(r *http.Request, account auth.Account, fields url.Values, field string) (string, error) {
	password := fields.Get(field)
	switch {
	case password == "":
		return "", addon.RefuseField(f.host, field, field+"_invalid", 0)
	case web.MayBeGarbled(r, password):
		return "", f.host.Refuse(http.StatusBadRequest, "invalid_json", 0)
	case fields.Has("confirm_password") && fields.Get("confirm_password") != password:
		return "", addon.RefuseField(f.host, "confirm_password", "confirm_password_invalid", 0)
	case username.Key(password) == username.Key(account.Email): // the policy is told only the username
		return "", addon.RefuseField(f.host, field, "password_has_username", 0)
	}
	hash, err := f.auth.HashPassword(r.Context(), account.User, password)
	if refusal, ok := errors.AsType[auth.Refusal](err); ok && refusal.Field == "" && refusal.Status <= http.StatusBadRequest {
		refusal.Field = field
		return "", refusal
	}
	return hash, err
}
