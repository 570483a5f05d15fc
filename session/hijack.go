package session

import (
	"bytes"
	"net"
	"slices"
	"strings"
	"sync/atomic"
)

// cookieConn adds a new session cookie to the response that a handler writes by
// hand on a hijacked connection, as WebSocket libraries do. Without it the
// client would keep a token that has just been replaced.
type cookieConn struct {
	net.Conn
	cookies []string
	written atomic.Bool
}

func (c *cookieConn) Write(b []byte) (int, error) {
	if c.written.Swap(true) {
		return c.Conn.Write(b)
	}
	status, rest, ok := bytes.Cut(b, []byte("\r\n"))
	if !ok || !bytes.HasPrefix(status, []byte("HTTP/1.")) || bytes.Contains(rest, []byte(c.cookies[0])) {
		return c.Conn.Write(b)
	}
	if _, err := c.Conn.Write(slices.Concat(status, []byte("\r\nSet-Cookie: "+strings.Join(c.cookies, "\r\nSet-Cookie: ")+"\r\n"), rest)); err != nil {
		return 0, err
	}
	return len(b), nil
}
