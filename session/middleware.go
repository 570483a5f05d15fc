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
		if outer := From(r.Context()); outer != nil {
			if outer.m != m {
				m.config.ErrorHandler(w, r, errTwoManagers)
				return
			}
			next.ServeHTTP(w, r)
			return
		}

		token, bearer := tokenFrom(r, m.config.CookieName)
		s := newSession(r.Context(), m, bearer)
		if err := s.load(token); err != nil {
			m.config.ErrorHandler(w, r, err)
			return
		}
		r = r.WithContext(&s.ctx)
		s.writer = writer{ResponseWriter: w, session: s, request: r}
		defer s.writer.saveLate() // also after a panic, so that Destroy holds
		next.ServeHTTP(&s.writer, r)
		s.writer.begin()
	})
}
