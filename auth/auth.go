// Package auth verifies a password once, then runs on a session.
//
//	a, err := auth.New(auth.Config{Users: users})
//	r := chi.NewRouter()
//	r.Use(a.Middleware) // works out who is calling
//	a.Mount(r)          // login, logout, change-password and the rest
//	r.With(a.Require).Get("/account", account)
//	r.With(a.RequireRole("ADMIN")).Get("/admin", admin)
//
// A handler finds the caller with [UserFrom]. Everything is a plain
// [net/http.Handler], so [net/http.ServeMux] works as well as chi.
//
// Your users come from a [UserStore]: write one, or take one from package
// sqlstore. For flows of your own, such as sign-up or OAuth, see
// [Auth.Authenticate], [Auth.Vouch], [Auth.SignIn] and [Auth.HashPassword].
package auth

import (
	"cmp"
	"fmt"
	"net/http"
	"sync"

	"github.com/alexedwards/scs/v2"
	"github.com/go-playground/validator/v10"

	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/wellknown"
)

// Auth is the middleware, the handlers and the flows of one application. It is
// safe for concurrent use.
type Auth struct {
	config    Config
	accounts  *accounts
	sessions  *session.Manager
	hasher    *hasher
	throttle  *throttler
	basic     *basicCache // nil unless Config.Basic
	origins   *http.CrossOriginProtection
	wellKnown *wellknown.Handler // nil if there is no page to lead to
	validate  *validator.Validate
	views     Pages // the built-in ones

	proxyWarning sync.Once
	floorWarning sync.Once
}

// New returns an Auth, or an error that names the setting to change. It hashes
// a password a few times, to learn what a failed sign-in should cost.
func New(c Config) (*Auth, error) {
	a := &Auth{validate: newValidator()}
	var err error
	if c, err = c.withDefaults(a.validate); err != nil {
		return nil, err
	}
	a.config = c
	if a.origins, err = newOrigins(c); err != nil {
		return nil, err
	}
	if target := cmp.Or(c.ChangePasswordURL, link(c.prefix(), c.Paths.ChangePassword)); target != "" {
		a.wellKnown = new(wellknown.Handler)
		if *a.wellKnown, err = wellknown.New(target); err != nil {
			return nil, fmt.Errorf("auth: Config.ChangePasswordURL: %w", err)
		}
	}
	if a.views, err = builtInPages(); err != nil {
		return nil, err
	}
	if a.hasher, err = newHasher(c.Encoder, c.Hashing); err != nil {
		return nil, err
	}
	c.Session.Logger = cmp.Or(c.Session.Logger, c.Logger)
	if c.Session.ErrorHandler == nil {
		c.Session.ErrorHandler = a.Error
	}
	if a.sessions, err = session.New(c.Session); err != nil {
		return nil, fmt.Errorf("auth: Config.Session: %w", err)
	}
	timeout := a.sessions.StoreTimeout()
	a.accounts = newAccounts(c.Users, timeout, c.RecheckInterval)
	a.throttle = &throttler{c.Throttle, timeout}
	if c.Basic {
		a.basic = newBasicCache()
	}
	return a, nil
}

// SCS returns the scs manager, for the app's own session values. See
// [session.Manager.SCS] for what its methods do here.
func (a *Auth) SCS() *scs.SessionManager { return a.sessions.SCS() }

// Close stops background work. Stores that were passed to [New] are left open.
func (a *Auth) Close() error { return a.sessions.Close() }
