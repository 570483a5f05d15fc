package e2e

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

// fromTheManual returns a block of docs/proxy.md, with each pair of replacements made.
func fromTheManual(t *testing.T, language string, replacements ...string) string {
	manual, err := os.ReadFile("../../docs/proxy.md")
	must(t, err)
	_, block, _ := strings.Cut(string(manual), "```"+language+"\n")
	block, _, _ = strings.Cut(block, "```")
	return strings.NewReplacer(replacements...).Replace(block)
}

// sharedDir can be read by a proxy that runs as another user, and holds app.pem, app.key and htpasswd.
func sharedDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "latchkey-proxy-")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	must(t, os.Chmod(dir, 0o755)) //nolint:gosec // as above

	server := httptest.NewTLSServer(nil) // for its certificate
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	must(t, err)
	for name, content := range map[string][]byte{
		"app.pem":  pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}),
		"app.key":  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}),
		"htpasswd": []byte("staging:{PLAIN}secret\n"),
	} {
		must(t, os.WriteFile(filepath.Join(dir, name), content, 0o644)) //nolint:gosec // as above
	}
	return dir
}

// upstream serves s over plain HTTP, and returns the address for a proxy to use.
func (s *site) upstream(t *testing.T, network string) string {
	address := "127.0.0.1:0"
	if network == "unix" {
		address = filepath.Join(sharedDir(t), "app.sock")
	}
	l, err := net.Listen(network, address)
	must(t, err)
	server := &http.Server{Handler: s, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(l) }()
	t.Cleanup(func() { server.Close() })
	if network == "unix" {
		must(t, os.Chmod(address, 0o666)) //nolint:gosec // for the proxy's user
		return "unix:" + address
	}
	return l.Addr().String()
}

func nginxOfTheManual(t *testing.T, upstream string, more ...string) *testserver.Server {
	block := fromTheManual(t, "nginx", append(more, "443", "ADDRESS", "/etc/ssl", sharedDir(t), "127.0.0.1:8080", upstream)...)
	return testserver.At(t, "https://"+testdb.Nginx(t, block).URL)
}

func login(c *testserver.Client, password string, headers ...testserver.Header) testserver.Response {
	return c.JSON("/login", fields{"username": "ana", "password": password}, headers...)
}

func TestTheManualsProxySetUps(t *testing.T) {
	for name, c := range map[string]struct {
		trusted string
		start   func(*testing.T, *site) *testserver.Server
	}{
		"nginx":             {"127.0.0.1", func(t *testing.T, s *site) *testserver.Server { return nginxOfTheManual(t, s.upstream(t, "tcp")) }},
		"nginx on a socket": {"unix", func(t *testing.T, s *site) *testserver.Server { return nginxOfTheManual(t, s.upstream(t, "unix")) }},
		"Caddy": {"127.0.0.1", func(t *testing.T, s *site) *testserver.Server {
			block := fromTheManual(t, "caddyfile", "app.example.com", "http://ADDRESS", "127.0.0.1:8080", s.upstream(t, "tcp"))
			return testserver.At(t, "http://"+testdb.Caddy(t, block).URL)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, func(_ *site, config *auth.Config) { config.TrustedProxies = []string{c.trusted} })
			proxy := c.start(t, s)
			stranger, owner := proxy.ClientAt("127.0.0.66"), proxy.ClientAt("127.0.0.7")
			for i := range 11 {
				want := map[bool]int{true: 401, false: 429}[i < 10]
				login(stranger, fmt.Sprint(i), testserver.Header{"X-Forwarded-For", fmt.Sprint("203.0.113.", i)}).Want(want)
			}
			login(owner, password, testserver.Header{"Origin", strings.Replace(proxy.URL, "http:", "https:", 1)}).Want(200)
			owner.Get("/sessions").Want(200, "127.0.0.7")
			stranger.Get("/private?"+strings.Repeat("a[]=1&", 330), testserver.Navigate).WantRedirect("/login?next=%2Fprivate")
			if s.logged("address=127.0.0.66") < 11 || s.logged("203.0.113.") != 0 {
				t.Errorf("the log is %s", &s.log)
			}
		})
	}
}

func TestNginxWithItsDefaultsIsWarnedOf(t *testing.T) {
	for trusted, warning := range map[string]string{"": "seems to have come through a proxy", "127.0.0.1": "sent no usable X-Forwarded-For"} {
		s := newSite(t, func(_ *site, c *auth.Config) { c.TrustedProxies = strings.Fields(trusted) })
		proxy := testdb.Nginx(t, "server { listen ADDRESS; location / { proxy_pass http://"+s.upstream(t, "tcp")+"; } }")
		for range 2 {
			login(testserver.At(t, "http://"+proxy.URL).ClientAt("127.0.0.7"), password).Want(200)
		}
		if s.logged(warning) != 1 {
			t.Errorf("the log is %s", &s.log)
		}
	}
}

func TestBehindNginxsAuthBasic(t *testing.T) {
	s := newSite(t, func(_ *site, c *auth.Config) { c.TrustedProxies, c.Basic = []string{"127.0.0.1"}, true })
	proxy := nginxOfTheManual(t, s.upstream(t, "tcp"), "location / {", "location / { auth_basic staging; auth_basic_user_file "+sharedDir(t)+"/htpasswd;")
	c, staging := proxy.ClientAt("127.0.0.7"), testserver.Basic("staging", "secret")
	login(c, password).Want(401, "nginx")
	login(c, password, staging).Want(200)
	for range 30 {
		c.Get("/private", staging).Want(200, "user=ana;")
	}
}
