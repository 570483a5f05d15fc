package session

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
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

	// CookieName follows the __Host- prefix. The default is "session". The cookie
	// is Secure, HttpOnly and SameSite=Lax, for the whole of one host.
	CookieName string
	// InsecureCookie drops Secure and the __Host- prefix, for development over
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
	if strings.HasPrefix(c.CookieName, "__") || (&http.Cookie{Name: c.CookieName}).Valid() != nil { //nolint:gosec // never sent
		return c, errors.New("session: Config.CookieName must be a plain cookie name, without a prefix such as __Host-")
	}
	if !c.InsecureCookie {
		c.CookieName = "__Host-" + c.CookieName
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
