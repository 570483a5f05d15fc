package session

import (
	"cmp"
	"fmt"
	"log/slog"
	"net/http"
	"time"
)

// maxLifetime is the longest that browsers keep a cookie.
const maxLifetime = 400 * 24 * time.Hour

// Config sets up a [Manager]. The zero value is safe.
type Config struct {
	// Store keeps the sessions. The default is a new [MemoryStore].
	Store Store
	// StoreTimeout bounds each call to a store. The default is 3 seconds.
	StoreTimeout time.Duration

	// IdleTimeout ends a session that is not used. The default is 30 minutes. To
	// spare a write per request, the timer is renewed at most once a minute, or
	// once per tenth of IdleTimeout if that is less; a session can end that much early.
	IdleTimeout time.Duration
	// Lifetime ends a session however busy it is. The default is 12 hours.
	Lifetime time.Duration
	// RememberMe lets people ask for a session that outlasts the browser and has
	// no idle timeout.
	RememberMe bool
	// RememberLifetime is the Lifetime of such a session. The default is 30 days.
	RememberLifetime time.Duration
	// TokenLifetime is the Lifetime of a Bearer token. The default is 15 minutes.
	TokenLifetime time.Duration

	// CookieName follows the prefix. The default is "session". The cookie is Secure and
	// HttpOnly. A visitor who is not signed in gets a cookie of their own, whose name ends in
	// "-guest", once the app puts a value in their session.
	CookieName string
	// CookieDomain, such as "example.com", shares the sign-in with every subdomain of it, so
	// you must trust them all. The prefix is then __Secure-. By default the cookie is for one
	// host, and the prefix is __Host-.
	CookieDomain string
	// CookieSameSite defaults to Lax. With Strict, a link from another site arrives signed out.
	// With None, pages on other sites can send the cookie; package auth still refuses their
	// unsafe requests unless their origin is trusted. A cookie that such a page causes to be
	// set is Partitioned, so that browsers which block third-party cookies keep it.
	CookieSameSite http.SameSite
	// InsecureCookie drops Secure and the prefix, for development over
	// plain HTTP. Anyone on the network can then take over a session.
	InsecureCookie bool

	// ErrorHandler answers a request whose session could not be loaded or saved.
	// The default logs the error and answers 503.
	ErrorHandler func(http.ResponseWriter, *http.Request, error)
	// Logger defaults to [slog.Default].
	Logger *slog.Logger
}

func (c Config) withDefaults() (Config, error) {
	for _, d := range []struct {
		name     string
		value    *time.Duration
		standard time.Duration
	}{
		{"IdleTimeout", &c.IdleTimeout, 30 * time.Minute},
		{"Lifetime", &c.Lifetime, 12 * time.Hour},
		{"RememberLifetime", &c.RememberLifetime, 30 * 24 * time.Hour},
		{"TokenLifetime", &c.TokenLifetime, 15 * time.Minute},
		{"StoreTimeout", &c.StoreTimeout, 3 * time.Second},
	} {
		if *d.value = cmp.Or(*d.value, d.standard); *d.value < time.Millisecond || *d.value > maxLifetime {
			return c, fmt.Errorf("session: Config.%s is %v; it must be from a millisecond to 400 days", d.name, *d.value)
		}
	}
	c.CookieName = cmp.Or(c.CookieName, "session")
	if c.CookieSameSite == 0 || c.CookieSameSite == http.SameSiteDefaultMode {
		c.CookieSameSite = http.SameSiteLaxMode
	}
	var err error
	if c.CookieName, err = c.cookieName(); err != nil {
		return c, err
	}
	c.Logger = cmp.Or(c.Logger, slog.Default())
	if c.ErrorHandler == nil {
		c.ErrorHandler = func(w http.ResponseWriter, r *http.Request, err error) {
			c.Logger.ErrorContext(r.Context(), "session unavailable", "error", err)
			w.Header().Set("Cache-Control", "no-store")
			http.Error(w, "The service is unavailable. Try again in a moment.", http.StatusServiceUnavailable)
		}
	}
	return c, nil
}
