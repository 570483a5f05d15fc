package web

import (
	"log/slog"
	"net/http"
	"net/netip"
	"sync"

	"github.com/go-chi/chi/v5/middleware"
)

// Addresses finds out which address a request is from.
type Addresses struct {
	Logger *slog.Logger

	proxyWarning sync.Once
}

// Of returns what one of chi's ClientIP middlewares found, or else the peer.
// No forwarding header is read here: anyone can send one.
func (a *Addresses) Of(r *http.Request) netip.Addr {
	if address := middleware.GetClientIPAddr(r.Context()); address.IsValid() {
		return address
	}
	peer, _ := netip.ParseAddr(r.RemoteAddr)
	if withPort, err := netip.ParseAddrPort(r.RemoteAddr); err == nil {
		peer = withPort.Addr()
	}
	peer = peer.Unmap().WithZone("")

	forwarded := r.Header["X-Forwarded-For"] != nil || r.Header["Forwarded"] != nil || r.Header["X-Real-Ip"] != nil
	if forwarded {
		a.proxyWarning.Do(func() {
			a.Logger.WarnContext(r.Context(), "a request seems to have come through a proxy, whose clients all share one address for throttling; put one of chi's middleware.ClientIPFrom… before Middleware",
				"peer", peer)
		})
	}
	return peer
}
