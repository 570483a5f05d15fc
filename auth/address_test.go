package auth_test

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5/middleware"

	"github.com/latchkey-go/latchkey/auth"
)

type proxyCase struct {
	peer    string
	headers []header
	want    string // the client's address
	warning string // part of the one warning, or "" for none
}

// check signs in three times through wrap, without a network.
func (c proxyCase) check(t *testing.T, wrap func(http.Handler) http.Handler, options ...option) {
	t.Helper()
	a := configure(t, options...)
	var h http.Handler = a.routes()
	if wrap != nil {
		h = wrap(h)
	}
	for range 3 {
		r := httptest.NewRequest("POST", "/login", strings.NewReader("username=ana&password=correct+horse+battery"))
		r.RemoteAddr = c.peer
		for _, h := range append(c.headers, header{"Content-Type", "application/x-www-form-urlencoded"}) {
			if r.Header.Add(h[0], h[1]); h[0] == "Proto" {
				r.Proto, r.ProtoMinor = h[1], 0
			}
		}
		h.ServeHTTP(httptest.NewRecorder(), r)
	}
	if got := a.emitted()[0].Address.String(); got != c.want {
		t.Errorf("%+v: the address is %s", c, got)
	}
	if n := strings.Count(a.logged(), "level=WARN"); n != min(1, len(c.warning)) || !strings.Contains(a.logged(), c.warning) {
		t.Errorf("%+v: the log is %s", c, a.logged())
	}
}

func forwardedFor(values ...string) (headers []header) {
	for _, value := range values {
		headers = append(headers, header{"X-Forwarded-For", value})
	}
	return headers
}

func TestAnUnconfiguredProxyIsWarnedOf(t *testing.T) {
	for _, c := range []proxyCase{
		{"127.0.0.1:1", []header{{"Proto", "HTTP/1.0"}}, "127.0.0.1", "TrustedProxies"}, // nginx's default proxy_pass
		{"10.0.0.1:1", []header{{"Origin", "https://example.com"}}, "10.0.0.1", "TrustedProxies"},
		{"10.0.0.1:1", []header{{"X-Forwarded-Proto", "https"}}, "10.0.0.1", "TrustedProxies"},
		{"@", nil, "invalid IP", "unix"},
		{"127.0.0.1:1", nil, "127.0.0.1", ""},
		{"192.0.2.1:1", []header{{"Proto", "HTTP/1.0"}}, "192.0.2.1", ""},
	} {
		c.check(t, nil)
	}
}

func TestChisClientIPStillCounts(t *testing.T) {
	xff := middleware.ClientIPFromXFF("10.0.0.0/8")
	for _, c := range []proxyCase{
		{"10.0.0.1:1", forwardedFor("203.0.113.9, 198.51.100.7"), "198.51.100.7", ""},
		{"192.0.2.1:1", forwardedFor("198.51.100.7"), "192.0.2.1", ""},
		{"127.0.0.1:1", forwardedFor("198.51.100.7"), "127.0.0.1", "not among the trusted"},
		{"10.0.0.1:1", forwardedFor("198.51.100.7:50123"), "10.0.0.1", "has a port"},
		{"@", forwardedFor("198.51.100.7"), "invalid IP", "unix"},
	} {
		c.check(t, xff)
	}
	found := proxyCase{"10.0.0.1:1", append(forwardedFor("198.51.100.7"), header{"CF-Connecting-IP", "198.51.100.7"}), "198.51.100.7", ""}
	found.check(t, middleware.ClientIPFromHeader("CF-Connecting-IP"))
	found.check(t, middleware.ClientIPFromXFFTrustedProxies(1))
	found.check(t, func(h http.Handler) http.Handler { return xff(middleware.RequestID(middleware.Timeout(1 << 40)(h))) })
	proxyCase{"192.0.2.1:1", nil, "192.0.2.1", ""}.check(t, middleware.ClientIPFromRemoteAddr)
}

func TestRealIPIsWarnedOf(t *testing.T) {
	proxyCase{"10.0.0.1:1", []header{{"True-Client-IP", "203.0.113.9"}}, "203.0.113.9", "RealIP"}.check(t, middleware.RealIP) //nolint:staticcheck // the mistake under test
}

func trusting(proxies ...string) option {
	return func(_ *app, c *auth.Config) { c.TrustedProxies = proxies }
}

func TestTrustedProxies(t *testing.T) {
	for _, c := range []proxyCase{
		{"10.0.0.1:1", forwardedFor("198.51.100.7"), "198.51.100.7", ""},
		{"10.0.0.1:1", forwardedFor("203.0.113.9, 198.51.100.7:50123"), "198.51.100.7", ""},
		{"10.0.0.1:1", forwardedFor("junk, 203.0.113.9", "198.51.100.7 ,10.0.0.2:80,"), "198.51.100.7", ""},
		{"[::1]:1", forwardedFor("[2001:db8::7]:50123"), "2001:db8::7", ""},
		{"[::ffff:10.0.0.1]:1", forwardedFor("[2001:db8::7], ::ffff:10.0.0.2"), "2001:db8::7", ""},
		{"@", forwardedFor("198.51.100.7, unix:"), "198.51.100.7", ""},
		{"10.0.0.1:1", forwardedFor(strings.Repeat("203.0.113.9,", 10_000) + "198.51.100.7"), "198.51.100.7", ""},
		{"192.0.2.1:1", forwardedFor("198.51.100.7"), "192.0.2.1", ""},
		{"10.0.0.1:1", nil, "10.0.0.1", "no usable X-Forwarded-For"},
		{"10.0.0.1:1", forwardedFor("203.0.113.9, unknown"), "10.0.0.1", "no usable X-Forwarded-For"},
		{"172.17.0.1:1", forwardedFor("198.51.100.7"), "172.17.0.1", "not among the trusted"},
		{"10.0.0.1:1", forwardedFor("198.51.100.7, 172.17.0.1"), "172.17.0.1", "not among the trusted"},
	} {
		c.check(t, nil, trusting("10.0.0.0/8", "::1", "unix"))
	}
	proxyCase{"@", forwardedFor("198.51.100.7"), "invalid IP", "unix"}.check(t, nil, trusting("127.0.0.1"))
	for _, bad := range []string{"localhost", "10.0.0.1:80", "10.0.0.0/33", "0.0.0.0/0", "::/0", "::ffff:10.0.0.0/104", ""} {
		if _, err := auth.New(auth.Config{Users: new(auth.MemoryUsers), TrustedProxies: []string{bad}}); err == nil || !strings.Contains(err.Error(), "TrustedProxies") {
			t.Errorf("%q: %v", bad, err)
		}
	}
}

func TestClientAddress(t *testing.T) {
	byCDN := func(_ *app, c *auth.Config) {
		c.ClientAddress = func(r *http.Request) netip.Addr {
			address, _ := netip.ParseAddr(r.Header.Get("CF-Connecting-IP"))
			return address
		}
	}
	proxyCase{"10.0.0.1:1", []header{{"CF-Connecting-IP", "::ffff:198.51.100.7"}}, "198.51.100.7", ""}.check(t, nil, byCDN)
	proxyCase{"10.0.0.1:1", forwardedFor("203.0.113.9"), "10.0.0.1", "found no address"}.check(t, nil, byCDN)
	proxyCase{"10.0.0.1:1", forwardedFor("198.51.100.7"), "198.51.100.7", ""}.check(t, nil, byCDN, trusting("10.0.0.1"))
}
