package testdb

import (
	"net"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"
)

// A Relay passes TCP on to a server, and can lose a reply or stall.
type Relay struct {
	// URL is the server's, with the relay's address.
	URL string

	replies atomic.Int64 // counts down to the one to lose
	stalled atomic.Bool
}

// Relay listens on loopback until the test ends.
func (s *Server) Relay(tb testing.TB) *Relay {
	tb.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(tb, err)
	loopback := regexp.MustCompile(`127\.0\.0\.1:\d+`)
	r, target := &Relay{URL: loopback.ReplaceAllString(s.URL, l.Addr().String())}, loopback.FindString(s.URL)
	var conns sync.Map
	tb.Cleanup(func() {
		_ = l.Close()
		for conn := range conns.Range {
			_ = conn.(net.Conn).Close()
		}
	})
	go func() {
		for {
			client, err := l.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", target)
			if err != nil {
				_ = client.Close()
				continue
			}
			conns.Store(client, true)
			go r.pass(client, server, func() bool { return false })
			go r.pass(server, client, func() bool { return r.replies.Add(-1) == 0 })
		}
	}()
	return r
}

// pass copies until either side closes, or until lose says that what it has read is to be lost.
func (r *Relay) pass(from, to net.Conn, lose func() bool) {
	defer from.Close()
	defer to.Close()
	for buf := make([]byte, 64<<10); ; {
		n, err := from.Read(buf)
		if err != nil || lose() {
			return
		}
		if r.stalled.Load() {
			continue
		}
		if _, err := to.Write(buf[:n]); err != nil {
			return
		}
	}
}

// LoseReply runs op, and breaks the connection in place of passing on the server's n-th reply. It reports
// whether there were that many.
func (r *Relay) LoseReply(n int, op func()) bool {
	r.replies.Store(int64(n))
	op()
	return r.replies.Swap(0) <= 0
}

// Stall drops everything from now on, and keeps the connections open.
func (r *Relay) Stall() { r.stalled.Store(true) }
