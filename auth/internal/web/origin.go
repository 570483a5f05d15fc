package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// The errors of [Origins.Check].
var (
	ErrCrossOrigin = errors.New("the request is from another origin")
	ErrPlainHTTP   = errors.New("the request is from a plain HTTP page, and the cookie is Secure")
)

// Origins refuses unsafe requests that another site made a browser send. It is
// [http.CrossOriginProtection], and also tells http:// from https:// in old browsers.
type Origins struct {
	protection   *http.CrossOriginProtection
	secureCookie bool
}

// OriginConfig sets up [Origins].
type OriginConfig struct {
	// Trusted origins may send any request.
	Trusted []string
	// Exempt patterns, as of http.ServeMux, may be requested from anywhere.
	Exempt []string
	// SecureCookie says that the site is served over HTTPS.
	SecureCookie bool
}

// NewOrigins returns an error that names the field of auth.Config to change.
func NewOrigins(c OriginConfig) (o *Origins, err error) {
	o = &Origins{http.NewCrossOriginProtection(), c.SecureCookie}
	for _, origin := range c.Trusted {
		if strings.Contains(origin, "*") {
			return nil, fmt.Errorf("auth: Config.TrustedOrigins: %q has a wildcard; list each origin", origin)
		}
		if err := o.protection.AddTrustedOrigin(origin); err != nil {
			return nil, fmt.Errorf("auth: Config.TrustedOrigins: %w", err)
		}
	}
	defer func() { // net/http reports a bad pattern by panicking
		if p := recover(); p != nil {
			o, err = nil, fmt.Errorf("auth: Config.InsecureCrossOriginPatterns: %v", p)
		}
	}()
	for _, pattern := range c.Exempt {
		o.protection.AddInsecureBypassPattern(pattern)
	}
	return o, nil
}

// Check lets through GET, HEAD and OPTIONS, and any request that is from this origin, from a
// trusted one, or not from a browser.
func (o *Origins) Check(r *http.Request) error {
	if r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions {
		return nil
	}
	if o.protection.Check(r) != nil {
		return ErrCrossOrigin
	}
	// Without Sec-Fetch-Site, net/http compares hosts and cannot see the scheme. A site with a
	// Secure cookie is HTTPS, so an http:// origin is either another origin, or a set-up in which
	// signing in could never work.
	if origin := o.plainOrigin(r); origin != nil && !isLoopback(origin.Hostname()) && r.Header.Get("Sec-Fetch-Site") == "" {
		crossSite := r.Clone(r.Context())
		crossSite.Header.Set("Sec-Fetch-Site", "cross-site")
		if o.protection.Check(crossSite) != nil { // neither trusted nor exempt
			return ErrPlainHTTP
		}
	}
	return nil
}

// MayDropCookie reports whether the cookie is Secure and the request is from a plain HTTP page. On
// localhost some browsers keep the cookie all the same, and some do not.
func (o *Origins) MayDropCookie(r *http.Request) bool { return o.plainOrigin(r) != nil }

// plainOrigin returns the request's origin if that is plain HTTP and the cookie is Secure.
func (o *Origins) plainOrigin(r *http.Request) *url.URL {
	if header := r.Header.Get("Origin"); o.secureCookie && strings.HasPrefix(header, "http://") {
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
