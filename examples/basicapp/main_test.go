package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/internal/testproc"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

const (
	password    = "correct horse battery"
	newPassword = "a staple in the stable"
)

type fields = testserver.Fields

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func clientOf(t *testing.T, app *testproc.App) *testserver.Client {
	return testserver.At(t, app.URL).Client()
}

func login(c *testserver.Client, name, password string) testserver.Response {
	return c.JSON("/login", fields{"username": name, "password": password})
}

func TestRoutes(t *testing.T) {
	app := testproc.Start(t, testproc.BuildBasicapp(t), password, "-db", "memory")
	c := clientOf(t, app)
	c.Get("/healthz").Want(200, "ok").WantHeader("Vary", "")
	c.Get("/").Want(200, "Sign in")
	c.Get("/account", testserver.Navigate).WantRedirect("/login?next=%2Faccount")
	c.Get("/api/me", testserver.Navigate).Want(401)
	c.Get("/.well-known/change-password").Want(302).WantHeader("Location", "/change-password")

	const me = `{"username":"demo","roles":["USER"]}`
	token := c.JSON("/token", fields{"username": "demo", "password": password}).Field("access_token")
	c.Get("/api/me", testserver.Bearer(token)).Want(200, me)
	clientOf(t, app).Get("/api/me", testserver.Basic("demo", password)).Want(200, me)
	login(c, "demo", password).Want(200)
	c.Get("/api/me").Want(200, me)
	c.Get("/account").Want(200, "demo")
	c.Get("/admin").Want(403)
	c.Get("/sessions").Want(200, "This session")
	if strings.Contains(app.Output, password) {
		t.Error("BASICAPP_PASSWORD was printed")
	}
}

func TestARestartSignsNobodyOut(t *testing.T) {
	program := testproc.BuildBasicapp(t)
	first := testproc.Start(t, program, "")
	words := strings.Fields(first.Output)
	c := clientOf(t, first)
	login(c, "demo", words[len(words)-1]).Want(200)

	file := filepath.Join(first.Cmd.Dir, "basicapp.db")
	if runtime.GOOS == "windows" {
		first.Kill()
	} else {
		must(t, first.Cmd.Process.Signal(os.Interrupt))
		must(t, first.Cmd.Wait())
		if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("the default database is missing, or others can read it: %v", err)
		}
	}
	second := testproc.Start(t, program, "", "-db", file)
	clientOf(t, second).SetCookie(c.Cookie()).Get("/api/me").Want(200)
	if second.Output != "" {
		t.Errorf("the second start printed %q", second.Output)
	}
}

func TestOnlyLoopback(t *testing.T) {
	out, err := exec.Command(testproc.BuildBasicapp(t), "-addr", "0.0.0.0:0", "-db", "memory").CombinedOutput()
	if err == nil || !strings.Contains(string(out), "loopback") {
		t.Errorf("%v: %s", err, out)
	}
}
