// Package testproc builds this module's programs and runs them as real processes.
package testproc

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

// Build compiles the main package pkg, and returns the program's path.
func Build(tb testing.TB, pkg string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "program.exe")
	build := exec.CommandContext(tb.Context(), "go", "build", "-o", path, pkg) //nolint:gosec // a test's own package
	build.Dir = moduleRoot()                                                   // also for tests in the nested module
	if out, err := build.CombinedOutput(); err != nil {
		tb.Fatalf("go build %s: %v\n%s", pkg, err, out)
	}
	return path
}

func moduleRoot() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

// BuildBasicapp compiles the example application.
func BuildBasicapp(tb testing.TB) string {
	tb.Helper()
	return Build(tb, "github.com/latchkey-go/latchkey/examples/basicapp")
}

// An App is a running basicapp. It is killed when the test ends.
type App struct {
	URL string
	// Output is what it printed before it began to listen.
	Output string
	// Stdout has what it prints after that.
	Stdout *bufio.Scanner
	Cmd    *exec.Cmd
}

// Start runs basicapp on a free loopback port, with password for the user demo.
func Start(tb testing.TB, program, password string, args ...string) *App {
	tb.Helper()
	return StartIn(tb, tb.TempDir(), program, password, args...)
}

// StartIn is Start in a working directory that copies can share.
func StartIn(tb testing.TB, dir, program, password string, args ...string) *App {
	tb.Helper()
	cmd := exec.Command(program, append([]string{"-addr", "127.0.0.1:0"}, args...)...) //nolint:gosec // from Build
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "BASICAPP_PASSWORD="+password)
	log, err := os.CreateTemp(dir, "log")
	if err != nil {
		tb.Fatal(err)
	}
	defer log.Close()
	cmd.Stderr = log
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		tb.Fatal(err)
	}
	app := &App{Cmd: cmd}
	tb.Cleanup(app.Kill)
	defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	for lines := bufio.NewScanner(stdout); lines.Scan(); app.Output += lines.Text() + "\n" {
		var listening bool
		if app.URL, listening = strings.CutPrefix(lines.Text(), "Listening on "); listening {
			app.Stdout = lines
			return app
		}
	}
	text, _ := os.ReadFile(log.Name())
	tb.Fatalf("basicapp did not start: %s", text)
	return nil
}

// Kill is kill -9.
func (a *App) Kill() {
	_ = a.Cmd.Process.Kill()
	_ = a.Cmd.Wait()
}
