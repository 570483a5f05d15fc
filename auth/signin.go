package auth

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// Authenticate checks a password as the login handler does, with the same
// throttling, timing and rehash, and signs nobody in. It fails with
// [ErrInvalidCredentials], [ErrThrottled], [ErrBusy] or another error for [Auth.Error].
func (a *Auth) Authenticate(r *http.Request, username, password string) (Identity, error) {
	return a.verifier.authenticate(r, credentials{method: MethodCall, username: username, password: password})
}

// Vouch returns the identity of an account without checking anything but that it
// exists and is enabled; otherwise it fails with [ErrInvalidCredentials]. Call it
// only when you have just established who the caller is, by sign-up or OAuth, say.
func (a *Auth) Vouch(ctx context.Context, userID string) (Identity, error) {
	account, err := a.accounts.byID(ctx, userID)
	if errors.Is(err, ErrNoUser) || account.Disabled {
		return Identity{}, ErrInvalidCredentials
	} else if err != nil {
		return Identity{}, err
	}
	return identityOf(account, MethodVouch), nil
}

// SignInOptions adjusts [Auth.SignIn].
type SignInOptions struct {
	// Remember asks for a long session, if [session.Config.RememberMe] allows it.
	Remember bool
	// Next is the page to go on to after the code page, if a second factor is needed. The default is
	// the request's own next field.
	Next string
}

// SignIn gives the caller a new session for id, in place of any they had. Call it
// inside [Auth.Middleware], before writing: the cookie goes out with the response.
//
// If the account has a second factor that id has not shown, it fails with [ErrSecondFactorRequired].
// Pass that to [Auth.Error], which leads a browser to the code page, where the sign-in is finished.
// Any session that the caller had ends at once.
func (a *Auth) SignIn(r *http.Request, id Identity, options SignInOptions) error {
	state, err := a.state(r)
	if err != nil {
		return err
	}
	options.Next = cmp.Or(LocalURL(options.Next), web.Next(r, r.PostForm))
	_, err = a.issuer.startSession(r, state, id, options)
	return err
}

// IssueToken returns a new Bearer token for id, and how long it lasts. If the account has a second
// factor, id must come from [Auth.CheckCode]; otherwise it fails with [ErrSecondFactorRequired].
func (a *Auth) IssueToken(r *http.Request, id Identity) (token string, lifetime time.Duration, err error) {
	return a.issuer.issueToken(r, id)
}

// SignOut ends the caller's session or token, if any, and removes the cookie.
func (a *Auth) SignOut(r *http.Request) error {
	state, err := a.state(r)
	if err != nil {
		return err
	}
	return a.control.signOut(r, state)
}
