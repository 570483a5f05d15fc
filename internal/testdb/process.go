// Package testdb starts throwaway database servers and proxies on loopback for tests.
//
// A test that needs a program which is not installed fails when CI is set, and is
// skipped otherwise.
package testdb

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"
)

// Missing ends a test for want of something.
func Missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("CI") != "" {
		tb.Fatalf("%s, and CI is set", what)
	}
	tb.Skip(what)
}

// Need returns the first of names that is on PATH, or is a pattern that matches a file.
func Need(tb testing.TB, debianPackage string, names ...string) string {
	tb.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
		if matches, _ := filepath.Glob(name); filepath.IsAbs(name) && len(matches) > 0 {
			return slices.Max(matches)
		}
	}
	Missing(tb, names[0]+" is not installed (Debian package "+debianPackage+")")
	return ""
}

// A Server is a running database. It is stopped when the test ends.
type Server struct {
	// URL is what the driver connects with.
	URL string

	tb      testing.TB
	dir     string
	command []string
	ready   func(context.Context) error
	halt    os.Signal // stops it without a clean shutdown
	cmd     *exec.Cmd
	exited  chan struct{}
}

func newServer(tb testing.TB) *Server {
	tb.Helper()
	// Not tb.TempDir: the server's user must be able to reach it.
	dir, err := os.MkdirTemp("", "latchkey-db-")
	check(tb, err)
	s := &Server{tb: tb, dir: dir, halt: os.Kill}
	tb.Cleanup(func() {
		s.Stop()
		_ = os.RemoveAll(dir)
	})
	giveAway(tb, dir)
	return s
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func freePort(tb testing.TB) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(tb, err)
	defer l.Close()
	return strconv.Itoa(l.Addr().(*net.TCPAddr).Port)
}

func (s *Server) newCmd(command ...string) *exec.Cmd {
	cmd := exec.Command(command[0], command[1:]...) //nolint:gosec // our own arguments
	cmd.Dir = s.dir
	confine(cmd, s.halt)
	return cmd
}

func (s *Server) setUp(command ...string) {
	s.tb.Helper()
	if out, err := s.newCmd(command...).CombinedOutput(); err != nil {
		s.tb.Fatalf("%s: %v\n%s", command[0], err, out)
	}
}

// Start starts the server, on the same port and files, and waits until it answers.
func (s *Server) Start() {
	s.tb.Helper()
	log, err := os.Create(filepath.Join(s.dir, "log"))
	check(s.tb, err)
	defer log.Close()
	cmd, exited := s.newCmd(s.command...), make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	check(s.tb, cmd.Start())
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	s.cmd, s.exited = cmd, exited
	if err := await(s.ready); err != nil {
		out, _ := os.ReadFile(log.Name())
		s.tb.Fatalf("%s did not come up: %v\n%s", s.command[0], err, out)
	}
}

// await polls another process, whose clock a test cannot control.
func await(ready func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	for {
		if err := ready(ctx); err == nil || ctx.Err() != nil {
			return err
		}
		time.Sleep(25 * time.Millisecond)
	}
}

// Stop ends the server as a crash would.
func (s *Server) Stop() {
	if s.cmd != nil {
		s.Resume()
		_ = s.cmd.Process.Signal(s.halt)
		<-s.exited
		s.cmd = nil
	}
}
