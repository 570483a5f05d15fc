package web

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
)

// Addresses finds out which address a request is from. A forwarding header is believed only as far as
// it was written by trusted proxies, because anyone can send one. When the set-up looks wrong, so that
// all clients share an address or can choose their own, it logs the cause and the fix once.
type Addresses struct {
	proxies   []netip.Prefix
	unixProxy bool
	custom    func(*http.Request) netip.Addr
	chi       chiClientIP
	logger    *slog.Logger
	warned    sync.Map // by message
}

// NewAddresses takes the TrustedProxies and ClientAddress of auth.Config.
func NewAddresses(proxies []string, custom func(*http.Request) netip.Addr, logger *slog.Logger) (*Addresses, error) {
	a := &Addresses{custom: custom, logger: logger}
	for _, proxy := range proxies {
		if proxy == "unix" {
			a.unixProxy = true
			continue
		}
		prefix, err := netip.ParsePrefix(proxy)
		if address, addrErr := netip.ParseAddr(proxy); addrErr == nil {
			prefix, err = normalise(address).Prefix(normalise(address).BitLen())
		}
		switch {
		case err != nil || prefix.Addr().Is4In6():
			return nil, fmt.Errorf(`auth: Config.TrustedProxies: %q must be an address such as 127.0.0.1, a range such as 10.0.0.0/8, or "unix"`, proxy)
		case prefix.Bits() == 0:
			return nil, fmt.Errorf("auth: Config.TrustedProxies: %q would let every client choose its address; name your proxies, or set Config.ClientAddress", proxy)
		}
		a.proxies = append(a.proxies, prefix)
	}
	return a, nil
}

const (
	shared = ", so its clients share one address for throttling; "

	warnNoAddress  = "Config.ClientAddress found no address in a request, so the peer's is used; check that the proxy sets the header that it reads"
	warnRewritten  = "RemoteAddr was taken from a forwarding header, as chi's RealIP does, so clients can choose their address and escape throttling; remove that middleware and set Config.TrustedProxies"
	warnUnix       = "a request came from a proxy on a unix socket" + shared + `put "unix" in Config.TrustedProxies`
	warnNoSetting  = "a request seems to have come through a proxy" + shared + "set Config.TrustedProxies, or use one of chi's middleware.ClientIPFrom…, as in docs/proxy.md"
	warnNotTrusted = "a request was forwarded by a private address that is not among the trusted proxies" + shared + "add it to Config.TrustedProxies"
	warnPort       = "X-Forwarded-For from a proxy has a port, which chi cannot read" + shared + "set Config.TrustedProxies, which can"
	warnNoHeader   = "a trusted proxy sent no usable X-Forwarded-For" + shared + "have it append the client's address, as in docs/proxy.md"
)

// Of returns the client's address, or the zero Addr if there is none.
func (a *Addresses) Of(r *http.Request) netip.Addr {
	address, warning := a.find(r)
	if warning != "" {
		if _, again := a.warned.LoadOrStore(warning, true); !again {
			a.logger.WarnContext(r.Context(), warning, "peer", r.RemoteAddr, "address", address)
		}
	}
	return address
}

func (a *Addresses) find(r *http.Request) (address netip.Addr, warning string) {
	configured := a.proxies != nil || a.unixProxy
	peer := parseHop(r.RemoteAddr)
	if a.custom != nil {
		if address := a.custom(r); address.IsValid() {
			return normalise(address), ""
		}
		if !configured {
			return peer, warnNoAddress
		}
	}

	hops, onUnix := forwardedHops(r), isUnixPeer(r)
	if isRewritten(r, hops) {
		warning = warnRewritten
	}
	if a.trusts(peer) || (onUnix && a.unixProxy) {
		address, problem := a.walk(peer, hops)
		return address, cmp.Or(warning, problem)
	}
	var byChi netip.Addr
	if !configured {
		if byChi = a.chi.find(r.Context()); byChi.IsValid() && normalise(byChi) != peer {
			return normalise(byChi), ""
		}
	}

	switch {
	case warning != "":
	case onUnix:
		warning = warnUnix
	case configured || byChi.IsValid():
		if isPrivate(peer) && hops != nil && parseHop(hops[len(hops)-1]) != peer {
			warning = warnNotTrusted
		}
	case hops != nil && hasPort(hops[len(hops)-1]):
		warning = warnPort
	case seemsProxied(r, peer):
		warning = warnNoSetting
	}
	return peer, warning
}

// walk follows X-Forwarded-For back from a trusted peer. Each proxy appends the address that it saw, so
// the last one that is not a trusted proxy's is the client's. Whatever precedes it is the client's word.
func (a *Addresses) walk(peer netip.Addr, hops []string) (address netip.Addr, warning string) {
	if hops == nil {
		return peer, warnNoHeader
	}
	address = peer
	for i, hop := range slices.Backward(hops) {
		if hop == "unix:" && a.unixProxy { // how nginx names a proxy that reached it by a socket
			continue
		}
		next := parseHop(hop)
		if !next.IsValid() {
			return address, warnNoHeader
		}
		if address = next; !a.trusts(address) {
			if i > 0 && isPrivate(address) {
				warning = warnNotTrusted
			}
			break
		}
	}
	return address, warning
}

func (a *Addresses) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(a.proxies, func(p netip.Prefix) bool { return p.Contains(address) })
}

// maxHops bounds the work that a long header can cause. No real chain of proxies is near it.
const maxHops = 32

// forwardedHops returns the last entries of X-Forwarded-For, over all its lines, in order.
func forwardedHops(r *http.Request) (hops []string) {
	for _, line := range slices.Backward(r.Header["X-Forwarded-For"]) {
		for line != "" && len(hops) < maxHops {
			comma := strings.LastIndexByte(line, ',')
			if hop := strings.TrimSpace(line[comma+1:]); hop != "" {
				hops = append(hops, hop)
			}
			line = line[:max(comma, 0)]
		}
	}
	slices.Reverse(hops)
	return hops
}

// parseHop reads an address with or without a port or brackets. It returns the zero Addr for anything else.
func parseHop(s string) netip.Addr {
	if withPort, err := netip.ParseAddrPort(s); err == nil {
		return normalise(withPort.Addr())
	}
	address, _ := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(s, "["), "]"))
	return normalise(address)
}

func hasPort(s string) bool {
	_, err := netip.ParseAddrPort(s)
	return err == nil
}

// normalise gives each address one spelling, so that it has one counter.
func normalise(address netip.Addr) netip.Addr { return address.Unmap().WithZone("") }

func isPrivate(address netip.Addr) bool {
	return address.IsLoopback() || address.IsPrivate() || address.IsLinkLocalUnicast()
}

func isUnixPeer(r *http.Request) bool {
	_, onUnix := r.Context().Value(http.LocalAddrContextKey).(*net.UnixAddr)
	return r.RemoteAddr == "@" || (onUnix && !parseHop(r.RemoteAddr).IsValid())
}

// isRewritten reports whether a middleware has copied a header into RemoteAddr. net/http's own always has a port.
func isRewritten(r *http.Request, hops []string) bool {
	return r.RemoteAddr != "" && !hasPort(r.RemoteAddr) &&
		(r.RemoteAddr == r.Header.Get("True-Client-Ip") || r.RemoteAddr == r.Header.Get("X-Real-Ip") || slices.Contains(hops, r.RemoteAddr))
}

func seemsProxied(r *http.Request, peer netip.Addr) bool {
	for _, name := range []string{"X-Forwarded-For", "X-Forwarded-Proto", "Forwarded", "X-Real-Ip"} {
		if r.Header[name] != nil {
			return true
		}
	}
	// nginx adds no header by default. But it speaks HTTP/1.0, and it may have ended TLS.
	endedTLS := r.TLS == nil && strings.HasPrefix(r.Header.Get("Origin"), "https://")
	return isPrivate(peer) && (r.Proto == "HTTP/1.0" || endedTLS)
}
