package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"unicode"
)

// The errors of [Origins.Check].
var (
	ErrCrossOrigin = errors.New("the request is from another origin")
	ErrPlainHTTP   = errors.New("the request is from a plain HTTP page, and the cookie is Secure")
)

// Origins refuses unsafe requests that another site made a browser send. It is
// [http.CrossOriginProtection], and also tells http:// from https:// in old browsers.
type Origins struct {
	protection *http.CrossOriginProtection
	cookie     Cookie
}

// OriginConfig sets up [Origins].
type OriginConfig struct {
	// Trusted origins may send any request.
	Trusted []string
	// Exempt patterns, as of http.ServeMux, may be requested from anywhere.
	Exempt []string
	Cookie Cookie
}

// A Cookie has the attributes of the session's cookie that decide whether a browser keeps it.
type Cookie struct {
	Secure   bool
	Domain   string
	SameSite http.SameSite
}

// NewOrigins returns an error that names the field of auth.Config to change.
func NewOrigins(c OriginConfig) (o *Origins, err error) {
	o = &Origins{http.NewCrossOriginProtection(), c.Cookie}
	for _, origin := range c.Trusted {
		origin, err := serializeOrigin(origin)
		if err == nil {
			err = o.protection.AddTrustedOrigin(origin)
		}
		if err != nil {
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

// serializeOrigin spells an origin as a browser's Origin header does, as the two are compared as text.
func serializeOrigin(origin string) (string, error) {
	u, err := url.Parse(strings.ToLower(origin))
	switch {
	case strings.Contains(origin, "*"):
		return "", fmt.Errorf("%q has a wildcard; list each origin", origin)
	case strings.ContainsFunc(origin, func(r rune) bool { return r > unicode.MaxASCII || r == '%' }):
		return "", fmt.Errorf("%q is not ASCII; write its host in the xn-- form", origin)
	case err != nil || u.Scheme == "" || u.Hostname() == "" || u.User != nil || u.Path != "" || strings.ContainsAny(origin, "?#"):
		return "", fmt.Errorf("%q must be a scheme and a host, such as https://app.example.com, with no path or final slash", origin)
	}
	host := u.Hostname()
	if address, err := netip.ParseAddr(host); err == nil && address.Is6() {
		host = "[" + address.String() + "]"
	}
	if u.Port() != "" {
		port, err := strconv.ParseUint(u.Port(), 10, 16)
		if err != nil {
			return "", fmt.Errorf("%q has no valid port", origin)
		}
		if port != map[string]uint64{"http": 80, "https": 443}[u.Scheme] {
			host += fmt.Sprint(":", port)
		}
	}
	return u.Scheme + "://" + host, nil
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

// The errors of [Origins.CheckCookie].
var (
	ErrSameSite = errors.New("the request is from a page on another site, and the cookie is not SameSite=None")
	ErrDomain   = errors.New("the site is outside the cookie's domain")
)

// CheckCookie returns an error if the browser is sure to drop a cookie that is set in answer to r.
func (o *Origins) CheckCookie(r *http.Request) error {
	site, mode := r.Header.Get("Sec-Fetch-Site"), r.Header.Get("Sec-Fetch-Mode")
	topLevel := mode == "navigate" && r.Header.Get("Sec-Fetch-Dest") != "iframe"
	if site == "cross-site" && mode != "" && !topLevel && o.cookie.SameSite != http.SameSiteNoneMode {
		return ErrSameSite
	}
	// Origin shows the host as the browser knows it, which Host may not behind a proxy.
	origin, err := url.Parse(r.Header.Get("Origin"))
	if o.cookie.Domain == "" || err != nil || origin.Host == "" || (site != "same-origin" && origin.Host != r.Host) {
		return nil //nolint:nilerr // nothing is known of the host
	}
	if !strings.HasSuffix("."+origin.Hostname(), "."+strings.ToLower(strings.TrimPrefix(o.cookie.Domain, "."))) {
		return ErrDomain
	}
	return nil
}

// MayDropCookie reports whether the cookie is Secure and the request is from a plain HTTP page. On
// localhost some browsers keep the cookie all the same, and some do not.
func (o *Origins) MayDropCookie(r *http.Request) bool { return o.plainOrigin(r) != nil }

// plainOrigin returns the request's origin if that is plain HTTP and the cookie is Secure.
func (o *Origins) plainOrigin(r *http.Request) *url.URL {
	if header := r.Header.Get("Origin"); o.cookie.Secure && strings.HasPrefix(header, "http://") {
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
