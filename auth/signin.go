package auth

import (
	"context"
	"errors"
	"net/http"

	"github.com/latchkey-go/latchkey/session"
)

// An Identity is an account whose owner has been recognised but has no session
// yet. A step of your own, such as accepting terms, fits between getting one and
// passing it to [Auth.SignIn]. A session made from it ends if the password has
// changed in between.
type Identity struct {
	user   User
	stamp  [16]byte
	method Method
}

func identityOf(account Account, method Method) Identity {
	return Identity{account.User, account.stamp(), method}
}

// User returns whose identity it is.
func (i Identity) User() User { return i.user }

// Authenticate checks a password as the login handler does, with the same
// throttling, timing and rehash, and signs nobody in. It fails with
// [ErrInvalidCredentials], [ErrThrottled], [ErrBusy] or another error for [Auth.Error].
func (a *Auth) Authenticate(r *http.Request, username, password string) (Identity, error) {
	return a.authenticate(r, claim{method: MethodCall, name: username, password: password})
}

func (a *Auth) authenticate(r *http.Request, c claim) (Identity, error) {
	account, err := a.verify(r, c)
	if err != nil {
		return Identity{}, err
	}
	return identityOf(account, c.method), nil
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
}

var errZeroIdentity = errors.New("auth: SignIn needs an Identity from Authenticate or Vouch")

// SignIn gives the caller a new session for id, in place of any they had. Call it
// inside [Auth.Middleware], before writing: the cookie goes out with the response.
func (a *Auth) SignIn(r *http.Request, id Identity, options SignInOptions) error {
	v, err := a.visit(r)
	if err != nil {
		return err
	}
	if id.user.ID == "" {
		return errZeroIdentity
	}
	if id.method == MethodVouch {
		if err := a.throttle.know(v, id.user.ID, a.clientAddress(r)); err != nil {
			return err
		}
	}
	_, err = a.start(r, v, id, options)
	return err
}

func (a *Auth) start(r *http.Request, v *visit, id Identity, options SignInOptions) (token string, err error) {
	login := a.login(r, id)
	login.Remember = options.Remember
	if token, err = v.session.Start(login); err != nil {
		return "", err
	}
	record := v.session.Record()
	v.caller.Store(&caller{id.user, record.Created})
	a.started(r, id, record.ID)
	return token, nil
}

func (a *Auth) login(r *http.Request, id Identity) session.Login {
	l := session.Login{UserID: id.user.ID, Stamp: string(id.stamp[:]), UserAgent: r.UserAgent()}
	if address := a.clientAddress(r); address.IsValid() {
		l.Address = address.String()
	}
	return l
}

// started follows every new session and token.
func (a *Auth) started(r *http.Request, id Identity, created session.ID) {
	a.emitFor(r, Event{Kind: EventSignIn, Method: id.method, User: id.user, Session: created})
	if err := a.capSessions(r, id.user); err != nil {
		a.config.Logger.ErrorContext(r.Context(), "could not apply Config.MaxSessions", "user_id", id.user.ID, "error", err)
	}
}

// SignOut ends the caller's session or token, if any, and removes the cookie.
func (a *Auth) SignOut(r *http.Request) error {
	v, err := a.visit(r)
	if err != nil {
		return err
	}
	id := v.session.Record().ID
	if err := v.session.End(); err != nil {
		return err
	}
	if c := v.caller.Swap(nil); c != nil {
		a.emitFor(r, Event{Kind: EventSignOut, User: c.user, Session: id})
	}
	return nil
}
