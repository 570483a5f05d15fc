package auth

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"
)

type credentials struct {
	Username string `form:"username" validate:"required,max=256"`
	Password string `form:"password" validate:"required,max=1024"`
}

func (a *Auth) authenticateFields(r *http.Request, method Method, fields url.Values) (Identity, error) {
	c := credentials{fields.Get("username"), fields.Get("password")}
	if err := check(a, c); err != nil {
		return Identity{}, err
	}
	return a.authenticate(r, claim{method: method, name: c.Username, password: c.Password})
}

// LoginHandler shows the login page, and takes username, password, next and
// remember as a form (303 to next) or as JSON (200).
func (a *Auth) LoginHandler() http.Handler {
	return a.endpoint(a.config.Paths.Login, a.showLogin, a.postLogin)
}

func (a *Auth) showLogin(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	page := Page{Next: localURL(query.Get("next"))}
	if query.Has("signed_out") {
		page.Notice = a.notice(r, "signed_out_notice")
	}
	if query.Has("cookie_check") {
		if _, ok := UserFrom(r.Context()); ok {
			redirect(w, r, cmp.Or(page.Next, a.links(r).Home))
			return
		}
		page.Error = a.message(r, errPlainHTTP)
	}
	a.render(w, r, http.StatusOK, loginView, page)
}

type loginBody struct {
	Username string   `json:"username"`
	Roles    []string `json:"roles"`
	Next     string   `json:"next"`
}

func (a *Auth) postLogin(w http.ResponseWriter, r *http.Request) {
	fields, err := readFields(w, r)
	page := Page{
		Username: strings.ToValidUTF8(fields.Get("username"), "\uFFFD"),
		Next:     nextOf(r, fields),
		Remember: isTicked(fields.Get("remember")),
	}
	var id Identity
	if err == nil {
		id, err = a.authenticateFields(r, MethodLogin, fields)
	}
	if err == nil {
		err = a.SignIn(r, id, SignInOptions{Remember: page.Remember})
	}
	next := cmp.Or(page.Next, a.links(r).Home)
	switch {
	case err != nil:
		a.refuse(w, r, err, loginView, page)
	case wantsJSON(r):
		writeJSON(w, http.StatusOK, loginBody{id.user.Username, append([]string{}, id.user.Roles...), next})
	case a.plainOrigin(r) != nil:
		// Some browsers keep a Secure cookie from http://localhost and some do not.
		// Look, so that those that do not get a reason and not the login page again.
		redirect(w, r, withNext(a.formAction(r), next)+"&cookie_check")
	default:
		redirect(w, r, next)
	}
}

func isTicked(value string) bool {
	switch strings.ToLower(value) {
	case "on", "true", "1", "yes":
		return true
	}
	return false
}

// LogoutHandler takes a POST, with no fields, and ends the caller's session or
// token. A form gets 303 to the login page, and anything else 204.
func (a *Auth) LogoutHandler() http.Handler {
	return a.endpoint(a.config.Paths.Logout, nil, func(w http.ResponseWriter, r *http.Request) {
		if err := a.SignOut(r); err != nil {
			a.Error(w, r, err)
			return
		}
		done(w, r, a.links(r).Login+"?signed_out")
	})
}

type tokenBody struct {
	AccessToken string `json:"access_token"`
	TokenType   string `json:"token_type"`
	ExpiresIn   int    `json:"expires_in"`
}

// TokenHandler takes a POST of username and password, and answers with a Bearer
// token as access_token, token_type and expires_in. It sets no cookie.
func (a *Auth) TokenHandler() http.Handler {
	return a.endpoint(a.config.Paths.Token, nil, func(w http.ResponseWriter, r *http.Request) {
		body, err := a.issueToken(w, r)
		if err != nil {
			a.errorJSON(w, r, err)
			return
		}
		writeJSON(w, http.StatusOK, body)
	})
}

func (a *Auth) issueToken(w http.ResponseWriter, r *http.Request) (tokenBody, error) {
	fields, err := readFields(w, r)
	if err != nil {
		return tokenBody{}, err
	}
	id, err := a.authenticateFields(r, MethodToken, fields)
	if err != nil {
		return tokenBody{}, err
	}
	token, lifetime, err := a.IssueToken(r, id)
	return tokenBody{token, "Bearer", int(lifetime / time.Second)}, err
}
