package session

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
)

// errNotSaved is what a handler's writes return once a 503 has taken their place.
var errNotSaved = errors.New("session: the session could not be saved, so the response was replaced")

// writer saves the session just before the response begins.
type writer struct {
	http.ResponseWriter
	session       *Session
	request       *http.Request
	begun, failed bool
}

// vary keeps a cache from showing one person's page to another.
func vary(h http.Header) {
	if control := h["Cache-Control"]; len(control) == 0 || control[0] != "no-store" {
		if !slices.Contains(h["Vary"], "Cookie") {
			h["Vary"] = append(h["Vary"], "Cookie")
		}
	}
}

// successHeaders would misdescribe an error response, or send the client onward.
var successHeaders = []string{
	"Location", "Refresh", "HX-Redirect", "HX-Location", "HX-Trigger", "Set-Cookie", "Etag", "Last-Modified", "Expires",
	"Cache-Control", "Content-Length", "Content-Type", "Content-Encoding", "Content-Disposition", "Content-Range",
}

// begin saves the session and sets its cookie, once. It reports whether the handler's response may
// go out; if not, an error has been sent in its place.
func (w *writer) begin() bool {
	if w.begun {
		return !w.failed
	}
	s := w.session
	w.begun = true
	if s.beginUntouched() {
		vary(w.Header())
		return true
	}
	var err error
	if !s.hasBegun() { // otherwise an inner writer of the same session has saved it
		err = s.save()
		s.renewIdleTimer()
	}
	if w.failed = err != nil; w.failed {
		for _, name := range successHeaders {
			w.Header().Del(name)
		}
	}

	// Even after a failure, a token that has replaced the client's must go out.
	s.mu.Lock()
	s.responseBegun, s.saveFailed = true, s.saveFailed || w.failed
	s.setCookies(w.Header())
	setsCookie := len(s.cookieLines) > 0
	s.mu.Unlock()
	if w.failed {
		s.m.config.ErrorHandler(w.ResponseWriter, w.request, err)
		return false
	}
	vary(w.Header())
	if setsCookie && !slices.Contains(w.Header()["Cache-Control"], neverCacheCookies) {
		w.Header().Add("Cache-Control", neverCacheCookies)
	}
	return true
}

const neverCacheCookies = `no-cache="Set-Cookie"`

// beginUntouched marks the response as begun if there is nothing to store or send, as for most requests.
func (s *Session) beginUntouched() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	untouched := s.values == nil && s.renewal == nil && !s.cookieChanged && s.cookieLines == nil
	s.responseBegun = s.responseBegun || untouched
	return untouched
}

func (s *Session) hasBegun() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.responseBegun
}

// A frameworkWriter is that of Gin or the like, whose handlers write to it directly unless they are
// handed ours.
type frameworkWriter interface{ Written() bool }

// finish begins the response of a handler that has returned without writing to w.
func (w *writer) finish() {
	if w.begun {
		return
	}
	if own, ok := w.ResponseWriter.(frameworkWriter); ok && own.Written() {
		w.begun = true // the handler wrote past us, so what is left to save is saveLate's
		return
	}
	// Other frameworks do not say whether they have written. A handler that has described a body,
	// and sent none through w, has most likely sent it past us.
	before := w.session.cookieLines
	bypassed := w.Header()["Content-Type"] != nil && w.request.Method != http.MethodHead
	if w.begin(); bypassed && !slices.Equal(before, w.session.cookieLines) {
		w.warnTooLate()
	}
}

func (w *writer) warnTooLate() {
	m := w.session.m
	m.tooLateWarning.Do(func() {
		m.config.Logger.ErrorContext(w.request.Context(), "session cookie not sent", "error", errTooLate)
	})
}

// saveLate runs when the handler is over, and stores what changed after the response began. If the
// handler panicked before that, its changes may be half made, so only a sign-out is stored. It is too
// late to tell the client of an error, so one is only logged.
func (w *writer) saveLate() {
	s := w.session
	s.mu.Lock()
	if panicked := !w.begun && !s.responseBegun; panicked && s.record.UserID != "" {
		// A sign-in must not go out without the values that were put with it.
		s.cookieChanged = false
		s.setCookies(w.Header())
	}
	s.responseBegun = true
	skip, renewalDue := s.saveFailed || s.values == nil, s.renewal != nil
	s.mu.Unlock()
	if renewalDue {
		s.renewIdleTimer()
	}
	if skip || (!w.begun && s.snapshot().intact) {
		return
	}
	switch err := s.save(); {
	case err == nil:
	case !errors.Is(err, errTooLate):
		s.m.config.Logger.ErrorContext(w.request.Context(), "session not saved after the response began", "error", err)
	case w.begun: // and not a panic, after which a guest's values are dropped on purpose
		w.warnTooLate()
	}
}

func (w *writer) WriteHeader(code int) {
	interim := code < http.StatusOK && code != http.StatusSwitchingProtocols
	if (interim && !w.failed) || w.begin() {
		w.ResponseWriter.WriteHeader(code)
	}
}

func (w *writer) Write(b []byte) (int, error) {
	if !w.begin() {
		return 0, errNotSaved
	}
	return w.ResponseWriter.Write(b)
}

// ReadFrom lets net/http use sendfile through this writer.
func (w *writer) ReadFrom(r io.Reader) (int64, error) {
	if !w.begin() {
		return 0, errNotSaved
	}
	return io.Copy(w.ResponseWriter, r)
}

func (w *writer) Flush() { _ = w.FlushError() }

func (w *writer) FlushError() error {
	ok := w.begin()
	err := http.NewResponseController(w.ResponseWriter).Flush()
	if !ok {
		return errNotSaved
	}
	return err
}

func (w *writer) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	sentAlready := w.session.hasBegun()
	if !w.begin() {
		return nil, nil, errNotSaved
	}
	conn, rw, err := http.NewResponseController(w.ResponseWriter).Hijack()
	if cookies := w.session.cookieLines; err == nil && !sentAlready && len(cookies) > 0 {
		conn = &cookieConn{Conn: conn, cookies: cookies}
		rw.Writer.Reset(conn)
	}
	return conn, rw, err
}

func (w *writer) Unwrap() http.ResponseWriter { return w.ResponseWriter }
