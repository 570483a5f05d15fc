package session

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
)

// errReplaced is what a handler's writes return once a 503 has taken their place.
var errReplaced = errors.New("session: the session could not be saved, so the response was replaced")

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

// begin reports whether the handler's response may go out.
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
		w.session.seal(w.ResponseWriter) // a token that has replaced the client's must still go out
		w.session.m.config.ErrorHandler(w.ResponseWriter, w.request, err)
		return false
	}
	vary(w.Header())
	w.session.seal(w.ResponseWriter)
	return true
}

// saveLate stores what changed after the response began. After a panic it keeps only a
// sign-out. Nothing more can be said to the client, so an error is only logged.
func (w *writer) saveLate() {
	s := w.session
	s.mu.Lock()
	s.sent = true
	s.mu.Unlock()
	if w.failed || (!w.begun && s.snapshot().live) {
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
		return 0, errReplaced
	}
	return w.ResponseWriter.Write(b)
}

// ReadFrom keeps sendfile in reach.
func (w *writer) ReadFrom(r io.Reader) (int64, error) {
	if !w.begin() {
		return 0, errReplaced
	}
	return io.Copy(w.ResponseWriter, r)
}

func (w *writer) Flush() { _ = w.FlushError() }

func (w *writer) FlushError() error {
	ok := w.begin()
	err := http.NewResponseController(w.ResponseWriter).Flush()
	if !ok {
		return errReplaced
	}
	return err
}

func (w *writer) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	before := len(w.Header()["Set-Cookie"])
	if !w.begin() {
		return nil, nil, errReplaced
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
