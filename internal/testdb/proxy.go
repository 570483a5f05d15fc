package testdb

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Nginx starts nginx with one server block, in which ADDRESS stands for where it is to listen.
func Nginx(tb testing.TB, server string) *Server {
	tb.Helper()
	program := Need(tb, "nginx-light", "nginx", "/usr/sbin/nginx")
	config := "daemon off; master_process off; pid pid; error_log stderr; events {}\nhttp {\naccess_log off;\n"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		config += kind + "_temp_path " + kind + ";\n"
	}
	return startProxy(tb, config+server+"\n}", program, "-e", "stderr", "-p", ".", "-c", "config")
}

// Caddy starts Caddy with one site block, in which ADDRESS stands for where it is to listen.
func Caddy(tb testing.TB, site string) *Server {
	tb.Helper()
	program := Need(tb, "caddy", "caddy")
	return startProxy(tb, "{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\n}\n"+site,
		"env", "HOME=.", "XDG_CONFIG_HOME=.", "XDG_DATA_HOME=.", program, "run", "--adapter", "caddyfile", "--config", "config")
}

// startProxy writes config to a file of that name. The server's URL is its host and port.
func startProxy(tb testing.TB, config string, command ...string) *Server {
	tb.Helper()
	s := newServer(tb)
	s.URL, s.command = net.JoinHostPort("127.0.0.1", freePort(tb)), command
	s.write("config", strings.ReplaceAll(config, "ADDRESS", s.URL))
	s.ready = dials(s.URL)
	s.Start()
	return s
}

func (s *Server) write(name, content string) {
	s.tb.Helper()
	check(s.tb, os.WriteFile(filepath.Join(s.dir, name), []byte(content), 0o644)) //nolint:gosec // the server may run as another user
}

func dials(address string) func(context.Context) error {
	return func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}
