package session

import (
	"errors"
	"net/http"
)

var errTwoManagers = errors.New("session: two Managers are on one request; give each its own routes")

// Middleware loads the session named by the request's Bearer token or cookie, and
// saves it before the first byte of the response. A token that is unknown,
// expired or malformed gives an anonymous request, which stores nothing unless
// the app puts a value. Applying it twice does no harm.
func (m *Manager) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s := From(r.Context()); s != nil {
			if s.m != m {
				m.config.ErrorHandler(w, r, errTwoManagers)
				return
			}
			// A framework may have put its own writer in place of ours since the outer Middleware.
			if _, ours := w.(*writer); !ours {
				w = &writer{ResponseWriter: w, session: s, request: r}
			}
			next.ServeHTTP(w, r)
			return
		}

		s := &Session{m: m}
		s.ctx = sessionContext{r.Context(), s}
		s.presented.read(r, m.config.CookieName)
		if err := s.load(); err != nil {
			m.config.ErrorHandler(w, r, err)
			return
		}
		r = r.WithContext(&s.ctx)
		s.writer = writer{ResponseWriter: w, session: s, request: r}

		if _, ok := w.(frameworkWriter); ok {
			vary(w.Header()) // now, as we may not see the response begin
		}
		defer s.writer.saveLate() // also after a panic, so that Destroy holds
		next.ServeHTTP(&s.writer, r)
		s.writer.finish()
	})
}
