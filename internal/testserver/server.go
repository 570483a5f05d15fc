// Package testserver is a real HTTP server and a cookie-keeping client for
// end-to-end tests.
package testserver

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"sync"
	"testing"
	"time"
)

// A Server hands out clients for one HTTP server.
type Server struct {
	URL  string
	tb   testing.TB
	dial func(ctx context.Context, from netip.Addr, address string) (net.Conn, error)
}

// New serves h on loopback until the test ends.
func New(tb testing.TB, h http.Handler) *Server {
	s := httptest.NewServer(h)
	tb.Cleanup(s.Close)
	return At(tb, s.URL)
}

// At is for a server on loopback that the test has started in another way.
func At(tb testing.TB, url string) *Server {
	return &Server{url, tb, func(ctx context.Context, from netip.Addr, address string) (net.Conn, error) {
		d := net.Dialer{LocalAddr: &net.TCPAddr{IP: from.AsSlice()}}
		return d.DialContext(ctx, "tcp", address)
	}}
}

// OverPipes is New without sockets. It works under testing/synctest, and its
// clients can claim any address.
func OverPipes(tb testing.TB, h http.Handler) *Server {
	l := &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	s := &http.Server{Handler: h, ReadHeaderTimeout: time.Minute}
	go func() { _ = s.Serve(l) }()
	tb.Cleanup(func() { _, _ = s.Close(), l.Close() })
	return &Server{"http://app.test", tb, l.dial}
}

type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

type pipeConn struct {
	net.Conn
	from netip.Addr
}

func (c pipeConn) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(c.from, 40000))
}

func (l *pipeListener) dial(_ context.Context, from netip.Addr, _ string) (net.Conn, error) {
	client, server := net.Pipe()
	select {
	case l.conns <- pipeConn{server, from}:
		return client, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case c := <-l.conns:
		return c, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (*pipeListener) Addr() net.Addr { return &net.TCPAddr{} }
