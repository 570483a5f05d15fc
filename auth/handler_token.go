package auth

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// TokenHandler takes a POST of username and password, and answers with a Bearer
// token as access_token, token_type and expires_in. An account with a second factor
// must send code too. It sets no cookie, ignores Basic
// credentials, which OAuth clients send to name themselves, and always answers in JSON.
func (a *Auth) TokenHandler() http.Handler {
	h := tokenHandler{a.responder, a.forms, a.verifier, a.secondStep, a.issuer}
	endpoint := a.endpoint(a.site.paths.Token, nil, h.post)
	a.site.servesToken.Store(true)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		endpoint.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), tokenHandlerKey{}, true)))
	})
}

// tokenHandlerKey marks a request that has reached the token handler, at whatever path.
type tokenHandlerKey struct{}

type tokenHandler struct {
	*responder
	forms      formReader
	verifier   *verifier
	secondStep *secondStep
	issuer     *issuer
}

type tokenBody struct {
	AccessToken string `json:"access_token"`
	TokenType   string `json:"token_type"`
	ExpiresIn   int    `json:"expires_in"`
}

func (h tokenHandler) post(w http.ResponseWriter, r *http.Request, _ *requestState) {
	body, err := h.issue(w, r)
	if err != nil {
		h.writeErrorJSON(w, r, err)
		return
	}
	web.WriteJSON(w, http.StatusOK, body)
}

func (h tokenHandler) issue(w http.ResponseWriter, r *http.Request) (tokenBody, error) {
	fields, err := readFields(w, r)
	if err != nil {
		return tokenBody{}, err
	}
	form, err := h.forms.login(fields)
	if err != nil {
		return tokenBody{}, err
	}
	id, err := h.verifier.authenticate(r, credentials{method: MethodToken, username: form.Username, password: form.Password})
	if err != nil {
		return tokenBody{}, err
	}
	token, lifetime, err := h.issuer.issueToken(r, id)
	if errors.Is(err, ErrSecondFactorRequired) && fields.Get("code") != "" {
		if id, err = h.secondStep.complete(r, id, fields.Get("code")); err == nil {
			token, lifetime, err = h.issuer.issueToken(r, id)
		}
	}
	return tokenBody{token, "Bearer", int(lifetime / time.Second)}, err
}
