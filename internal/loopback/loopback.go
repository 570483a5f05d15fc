// Package loopback recognises the hosts that need no TLS, as traffic to them stays on one machine.
package loopback

import (
	"net/netip"
	"strings"
)

// IsHost reports whether a host, without its port, is localhost or a loopback address.
func IsHost(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || (err == nil && address.IsLoopback())
}
