package auth

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/latchkey-go/latchkey/auth/internal/page"
	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// LoginHandler shows the login page, and takes username, password, next and
// remember as a form (303 to next) or as JSON (200). For an account with a second factor, a form
// gets 303 to Paths.Code, and JSON gets 401 "second_factor_required" and a cookie for that path.
func (a *Auth) LoginHandler() http.Handler {
	h := loginHandler{a.responder, a.forms, a.origins, a.verifier, a.issuer}
	return a.endpoint(a.site.paths.Login, h.get, h.post)
}

type loginHandler struct {
	*responder
	forms    formReader
	origins  originCheck
	verifier *verifier
	issuer   *issuer
}

func (h loginHandler) get(w http.ResponseWriter, r *http.Request, state *requestState) {
	if page.AsksForStyle(r) { // under a prefix that Middleware did not know
		h.pages.builtIn.ServeStyle(w, r)
		return
	}
	query := r.URL.Query()
	data := Page{Next: web.LocalURL(query.Get("next")), PostsToItself: true}
	if user, err := state.user(); err == nil {
		data.SignedInAs = cmp.Or(user.Username, user.ID)
	}
	for _, flag := range []string{"signed_out", "password_reset"} {
		if query.Has(flag) {
			data.Notice = h.pages.text(r, flag+"_notice")
		}
	}
	if query.Has("expired") {
		data.Error = h.pages.message(r, errSignInExpired)
	}
	if query.Has("cookie_check") { // post has sent the browser here
		if data.SignedInAs != "" {
			web.Redirect(w, r, cmp.Or(data.Next, h.site.links(r).Home))
			return
		}
		data.Error = h.pages.message(r, errPlainHTTP)
	}
	h.pages.render(w, r, http.StatusOK, page.Login, data)
}

type loginBody struct {
	Username string   `json:"username"`
	Roles    []string `json:"roles"`
	Next     string   `json:"next"`
}

func (h loginHandler) post(w http.ResponseWriter, r *http.Request, state *requestState) {
	fields, err := readFields(w, r)
	data := loginPage(r, fields)
	data.PostsToItself = true
	var user User
	if err == nil {
		user, err = h.signIn(r, state, fields, SignInOptions{Remember: data.Remember, Next: data.Next})
	}
	if err != nil {
		h.writeErrorOnPage(w, r, err, page.Login, data)
		return
	}
	h.signedIn(w, r, h.origins, user, data.Next)
}

// postPasskey is post for a passkey. find says whose it is, and how to verify it.
func (h loginHandler) postPasskey(w http.ResponseWriter, r *http.Request, find func(url.Values) (userID string, verify func() error, err error)) {
	fields, err := readFields(w, r)
	data := loginPage(r, fields)
	data.Action = h.site.links(r).Login
	var id Identity
	if err == nil {
		var userID string
		var verify func() error
		if userID, verify, err = find(fields); err == nil {
			id, err = h.verifier.checkPasskey(r, userID, verify)
		}
	}
	if err == nil {
		_, err = h.issuer.startSession(r, stateFrom(r.Context()), id, SignInOptions{Remember: data.Remember})
	}
	if err != nil {
		h.writeErrorOnPage(w, r, err, page.Login, data)
		return
	}
	h.signedIn(w, r, h.origins, id.user, data.Next)
}

// signedIn answers a request that has just been given a session.
func (p *responder) signedIn(w http.ResponseWriter, r *http.Request, origins originCheck, user User, next string) {
	next = cmp.Or(next, p.site.links(r).Home)
	switch {
	case web.WantsJSON(r):
		web.WriteJSON(w, http.StatusOK, loginBody{user.Username, append([]string{}, user.Roles...), next})
	case origins.MayDropCookie(r):
		// Go by way of the login page, which can see whether the browser kept the cookie. If it did
		// not, the person is told why, and is not just asked to sign in again.
		web.Redirect(w, r, web.WithFlag(web.WithNext(p.site.loginPage(r), next), "cookie_check"))
	default:
		web.Redirect(w, r, next)
	}
}

func (h loginHandler) signIn(r *http.Request, state *requestState, fields url.Values, options SignInOptions) (User, error) {
	form, err := h.forms.login(fields)
	if err != nil {
		return User{}, err
	}
	id, err := h.verifier.authenticate(r, credentials{method: MethodLogin, username: form.Username, password: form.Password})
	if err != nil {
		return User{}, err
	}
	_, err = h.issuer.startSession(r, state, id, options)
	return id.user, err
}

// loginPage puts back in the form what was posted, but for the password.
func loginPage(r *http.Request, fields url.Values) Page {
	return Page{
		Username: strings.ToValidUTF8(fields.Get("username"), "\uFFFD"),
		Next:     web.Next(r, fields),
		Remember: isTicked(fields.Get("remember")),
	}
}

func isTicked(value string) bool {
	switch strings.ToLower(value) {
	case "on", "true", "1", "yes":
		return true
	}
	return false
}
