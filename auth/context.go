package auth

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

// A caller is a signed-in user, and when they last proved who they are.
type caller struct {
	user   User
	proved time.Time
}

// A visit is what Middleware knows of a request. It is the request's context too.
type visit struct {
	context.Context
	auth    *Auth // nil from WithUser
	session *session.Session
	caller  atomic.Pointer[caller] // nil when anonymous
	first   caller                 // backs caller, to save an allocation
	noStore [1]string              // likewise for the Cache-Control header
	below   string                 // the part of the path below Config.Prefix
	bearer  bool                   // signed in by a Bearer token
}

type visitKey struct{}

func (v *visit) Value(key any) any {
	if key == (visitKey{}) {
		return v
	}
	return v.Context.Value(key)
}

func visitFrom(ctx context.Context) *visit {
	v, _ := ctx.Value(visitKey{}).(*visit)
	return v
}

var errNoMiddleware = errors.New("auth: the request did not pass through this Auth's Middleware; add r.Use(a.Middleware) before the routes")

// visit returns the request's visit, which must be a's.
func (a *Auth) visit(r *http.Request) (*visit, error) {
	if v := visitFrom(r.Context()); v != nil && v.auth == a {
		return v, nil
	}
	return nil, errNoMiddleware
}

// signedIn is visit for a request that must have a user.
func (a *Auth) signedIn(r *http.Request) (*visit, User, error) {
	v, err := a.visit(r)
	if err != nil {
		return nil, User{}, err
	}
	c := v.caller.Load()
	if c == nil {
		return nil, User{}, ErrNotSignedIn
	}
	return v, c.user, nil
}

// UserFrom returns the signed-in user, if there is one.
func UserFrom(ctx context.Context) (User, bool) {
	if v := visitFrom(ctx); v != nil {
		if c := v.caller.Load(); c != nil {
			return c.user, true
		}
	}
	return User{}, false
}

// WithUser returns a context in which user has just signed in. It is for the
// tests of an app: [UserFrom], the middleware and every guard accept it.
func WithUser(ctx context.Context, user User) context.Context {
	v := &visit{Context: ctx}
	v.caller.Store(&caller{user, time.Now()})
	return v
}
