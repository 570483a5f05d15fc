// Package addon is what auth's opt-in packages share: their view of an Auth, and helpers for pages and
// for things that work once. Package plug is auth's side of the joint.
package addon

import (
	"context"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/page"
	"github.com/latchkey-go/latchkey/auth/internal/plug"
)

// Of returns the Host of an Auth that came from auth.New.
func Of(a *auth.Auth) Host { return plug.Into(a) }

// A Host is an Auth as an opt-in package sees it. Methods that take a request need it to have passed through
// the middleware, as those of a plug.Route have.
type Host interface {
	Settings() plug.Settings
	Logger() *slog.Logger
	// Add adds all of a feature or nothing. It fails after Mount.
	Add(plug.Feature) error
	// AddWithFactor is Add for a feature that brings a second factor.
	AddWithFactor(plug.Feature, auth.Factor, plug.FactorTraits) error
	// FindFactor returns the factor that was added under name, or nil.
	FindFactor(name string) auth.Factor
	// Listen has every event passed to a function, with its request, or nil for that of a Go call.
	Listen(func(context.Context, *http.Request, auth.Event))
	// Report logs an event and passes it on. r may be nil.
	Report(ctx context.Context, r *http.Request, e auth.Event)

	// StoreContext is for one call to a store. It has the store timeout, and does not end with ctx.
	StoreContext(ctx context.Context) (context.Context, context.CancelFunc)
	Users() auth.UserStore
	// Account and AccountByName call Users, with the store timeout.
	Account(ctx context.Context, id string) (auth.Account, error)
	AccountByName(ctx context.Context, name string) (auth.Account, error)
	// Stamp is a digest that changes with the account's password.
	Stamp(auth.Account) []byte
	// OneTime and Factors return those stores, or an error that says how to get one.
	OneTime() (auth.OneTimeStore, error)
	Factors() (auth.FactorStore, error)
	// Allow counts one use by name of a kind of thing, and reports whether that is within limit.Failures.
	Allow(ctx context.Context, kind, name string, limit auth.Limit) (bool, error)

	// Client names the request's address, or its IPv6 /64.
	Client(*http.Request) string
	// ReadFields returns the fields of a form or a JSON body, or a Refusal.
	ReadFields(http.ResponseWriter, *http.Request) (url.Values, error)
	// Prefix is what the request's browser sees in front of a route's path. Links are auth's own paths with it.
	Prefix(*http.Request) string
	Links(*http.Request) auth.Paths
	// OwnPath is the request's path as its browser sees it.
	OwnPath(*http.Request) string
	// Text returns the visitor's text for a key of auth.DefaultText.
	Text(r *http.Request, key string) string
	// Refuse returns the Refusal with that key for its code. n stands for {n} in its text.
	Refuse(status int, code string, n int) auth.Refusal
	// View returns one of auth's own pages.
	View(page.Name) page.View[auth.Page]
	// Render shows a page. With an error it answers as auth's own forms do: by the page with the error's
	// message, by a redirect, or in JSON.
	Render(w http.ResponseWriter, r *http.Request, view page.View[auth.Page], data auth.Page, err error)
	// SignedIn answers as the login handler does after a success.
	SignedIn(w http.ResponseWriter, r *http.Request, next string)

	// Once calls do, unless a browser has just sent the very same fields, as after a double click. Then it
	// returns that request's result. The form must have auth.Page's Once.
	Once(r *http.Request, fields url.Values, do func() ([]byte, error)) ([]byte, error)
	// CheckRecent returns the signed-in user, if they have met need within maxAge.
	CheckRecent(r *http.Request, maxAge time.Duration, need plug.Need) (auth.User, error)
	// CheckSession returns ErrNotSignedIn unless the request's session is still live, and holds for an account
	// that has just been read. Call it after reading the body, which a client can take its time to send.
	CheckSession(*http.Request, auth.Account) error
	// HasFullProof reports whether the request's session began with a second factor and all else that a sign-in takes.
	HasFullProof(*http.Request) bool
	// PendingUser returns whose sign-in is waiting for a second factor, or a Refusal.
	PendingUser(*http.Request) (auth.User, error)
	// ResetPassword stores hash unless the password has changed since account was read, and ends the account's
	// sessions and lockout.
	ResetPassword(r *http.Request, account auth.Account, hash string, method auth.Method) error
	// SignInWithPassword signs in the user who has just chosen the password of hash. It fails with
	// ErrInvalidCredentials if the account is disabled or has another by now.
	SignInWithPassword(r *http.Request, userID, hash string, method auth.Method) error
	// ServePasskeySignIn is the login handler for a passkey. find reads the posted fields, and returns "" if
	// nobody has the passkey. verify is called once throttling allows, and returns a plug.Rejection to refuse.
	ServePasskeySignIn(w http.ResponseWriter, r *http.Request, find func(url.Values) (userID string, verify func() error, err error))
	// AddFactorOnce is Auth.ChangeFactor for adding one, from a form that may be double-clicked. See Once.
	AddFactorOnce(r *http.Request, name string, fields url.Values, apply func() ([]byte, error)) ([]byte, error)
}
