package auth

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

func newOrigins(c Config) (origins *http.CrossOriginProtection, err error) {
	origins = http.NewCrossOriginProtection()
	for _, origin := range c.TrustedOrigins {
		if strings.Contains(origin, "*") {
			return nil, fmt.Errorf("auth: Config.TrustedOrigins: %q has a wildcard; list each origin", origin)
		}
		if err := origins.AddTrustedOrigin(origin); err != nil {
			return nil, fmt.Errorf("auth: Config.TrustedOrigins: %w", err)
		}
	}
	defer func() { // net/http reports a bad pattern by panicking
		if p := recover(); p != nil {
			origins, err = nil, fmt.Errorf("auth: Config.InsecureCrossOriginPatterns: %v", p)
		}
	}()
	for _, pattern := range c.InsecureCrossOriginPatterns {
		origins.AddInsecureBypassPattern(pattern)
	}
	return origins, nil
}

// checkOrigin refuses an unsafe request that another site made a browser send.
// A request with a Bearer token passes: a browser never adds one by itself.
func (a *Auth) checkOrigin(r *http.Request) error {
	if r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions {
		return nil
	}
	if v := visitFrom(r.Context()); v != nil && v.bearer {
		return nil
	}
	if a.origins.Check(r) != nil {
		return errCrossOrigin
	}
	// Without Sec-Fetch-Site, net/http compares hosts and cannot see the scheme. A
	// site with a Secure cookie is HTTPS, so an http:// origin is another origin, or
	// a set-up in which signing in could never work.
	if origin := a.plainOrigin(r); origin != nil && !isLoopback(origin.Hostname()) && r.Header.Get("Sec-Fetch-Site") == "" {
		crossSite := r.Clone(r.Context())
		crossSite.Header.Set("Sec-Fetch-Site", "cross-site")
		if a.origins.Check(crossSite) != nil { // neither trusted nor exempt
			return errPlainHTTP
		}
	}
	return nil
}

// plainOrigin returns the request's origin if that is plain HTTP and the cookie is Secure.
func (a *Auth) plainOrigin(r *http.Request) *url.URL {
	if header := r.Header.Get("Origin"); !a.config.Session.InsecureCookie && strings.HasPrefix(header, "http://") {
		if origin, err := url.Parse(header); err == nil {
			return origin
		}
	}
	return nil
}

func isLoopback(host string) bool {
	address, _ := netip.ParseAddr(host)
	return address.IsLoopback() || host == "localhost" || strings.HasSuffix(host, ".localhost")
}
