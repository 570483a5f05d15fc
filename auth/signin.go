package auth

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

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

// SignIn gives the caller a new session for id, in place of any they had. Call it
// inside [Auth.Middleware], before writing: the cookie goes out with the response.
func (a *Auth) SignIn(r *http.Request, id Identity, options SignInOptions) error {
	v, err := a.visit(r)
	if err != nil {
		return err
	}
	if err := a.accept(r, id); err != nil {
		return err
	}
	_, err = a.start(r, v, id, options)
	return err
}

// IssueToken returns a new Bearer token for id, and how long it lasts.
func (a *Auth) IssueToken(r *http.Request, id Identity) (token string, lifetime time.Duration, err error) {
	if err := a.accept(r, id); err != nil {
		return "", 0, err
	}
	token, record, err := a.sessions.IssueToken(r.Context(), a.login(r, id))
	if err != nil {
		return "", 0, err
	}
	a.started(r, id, record.ID)
	return token, record.Deadline.Sub(record.Created), nil
}

// accept takes an Identity from the app.
func (a *Auth) accept(r *http.Request, id Identity) error {
	if err := id.check(); err != nil || id.method != MethodVouch {
		return err
	}
	return a.throttle.know(r.Context(), id.user.ID, a.clientAddress(r))
}

func (a *Auth) start(r *http.Request, v *visit, id Identity, options SignInOptions) (session.Ticket, error) {
	login := a.login(r, id)
	login.Remember = options.Remember
	ticket, err := v.session.Start(login)
	if err != nil {
		return session.Ticket{}, err
	}
	record := v.session.Record()
	v.caller.Store(&caller{id.user, record.Created})
	a.started(r, id, record.ID)
	return ticket, nil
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
