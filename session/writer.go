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
		h["Vary"] = append(h["Vary"], "Cookie")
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
	w.begun = true
	if err := w.session.save(); err != nil {
		w.failed = true
		for _, name := range successHeaders {
			w.Header().Del(name)
		}
		w.session.sendCookie(w.ResponseWriter) // a token that has replaced the client's must still go out
		w.session.m.config.ErrorHandler(w.ResponseWriter, w.request, err)
		return false
	}
	vary(w.Header())
	w.session.sendCookie(w.ResponseWriter)
	return true
}

// saveLate runs when the handler is over, and stores what changed after the response began. If the
// handler panicked before that, its changes may be half made, so only a sign-out is stored. It is too
// late to tell the client of an error, so one is only logged.
func (w *writer) saveLate() {
	s := w.session
	s.mu.Lock()
	s.responseBegun = true
	s.mu.Unlock()
	if w.failed || (!w.begun && s.snapshot().intact) {
		return
	}
	if err := s.save(); err != nil {
		s.m.config.Logger.ErrorContext(w.request.Context(), "session not saved after the response began", "error", err)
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
	before := len(w.Header()["Set-Cookie"])
	if !w.begin() {
		return nil, nil, errNotSaved
	}
	unsent := slices.Clone(w.Header()["Set-Cookie"][before:])
	conn, rw, err := http.NewResponseController(w.ResponseWriter).Hijack()
	if err == nil && len(unsent) > 0 {
		conn = &cookieConn{Conn: conn, cookie: unsent[0]}
		rw.Writer.Reset(conn)
	}
	return conn, rw, err
}

func (w *writer) Unwrap() http.ResponseWriter { return w.ResponseWriter }
