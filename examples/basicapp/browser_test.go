package main

import (
	"context"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testproc"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

var screenshots = flag.String("screenshots", "", "write screenshots of the pages to this `directory`")

type browser struct {
	t    *testing.T
	ctx  context.Context
	site string
}

func newBrowser(t *testing.T, site string) browser {
	program := testdb.Need(t, "chromium", "chromium", "chromium-browser", "google-chrome")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.DisableGPU,
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return browser{t, ctx, site}
}

// arrive runs a step that loads a page, and checks where it leads.
func (b browser) arrive(step chromedp.Action[chromedp.Void], path, text string) {
	b.t.Helper()
	_, err := chromedp.RunResponse(b.ctx, step)
	must(b.t, err)
	location, err := chromedp.Run(b.ctx, chromedp.Location())
	must(b.t, err)
	body, err := chromedp.Run(b.ctx, chromedp.Text(chromedp.CSS("body")))
	must(b.t, err)
	if location != b.site+path || !strings.Contains(body, text) {
		b.t.Fatalf("at %s, want %s with %q:\n%s", location, path, text, body)
	}
}

func (b browser) open(path string) chromedp.Action[chromedp.Void] {
	return chromedp.Navigate(b.site + path)
}

func click(selector string) chromedp.Action[chromedp.Void] {
	return chromedp.Click(chromedp.CSS(selector))
}

func (b browser) fill(values fields) {
	b.t.Helper()
	for id, text := range values {
		must(b.t, chromedp.Do(b.ctx, chromedp.SendKeys(chromedp.CSS("#"+id), text)))
	}
}

// look checks, on a desktop in the light and a phone in the dark, that the style got past
// the content security policy and that nothing overflows.
func (b browser) look(name string) {
	b.t.Helper()
	for _, v := range []struct {
		scheme, background string
		width              int64
	}{{"dark", "rgb(17, 19, 23)", 340}, {"light", "rgb(244, 245, 247)", 720}} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: v.scheme}},
		})
		must(b.t, err)
		must(b.t, chromedp.Do(b.ctx, chromedp.EmulateViewport(v.width, 600)))
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](
			`getComputedStyle(document.body).backgroundColor + " " + (document.documentElement.scrollWidth <= innerWidth)`))
		if err != nil || got != v.background+" true" {
			b.t.Errorf("%s, %s: background and fit are %s: %v", name, v.scheme, got, err)
		}
		if *screenshots != "" {
			png, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			must(b.t, err)
			must(b.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+v.scheme+".png"), png, 0o600))
		}
	}
}

func TestInABrowser(t *testing.T) {
	app := testproc.Start(t, testproc.BuildBasicapp(t), password, "-db", "memory")
	b := newBrowser(t, app.URL)

	b.arrive(b.open("/account"), "/login?next=%2Faccount", "Sign in")
	b.look("login")
	b.fill(fields{"username": "demo", "password": "a wrong guess"})
	b.arrive(click(".primary"), "/login", "is not right")
	b.look("login-failed")
	b.fill(fields{"password": password})
	b.arrive(click(".primary"), "/account", "signed in as demo")
	b.arrive(b.open("/admin"), "/admin", "does not have access")
	b.look("forbidden")

	phone := clientOf(t, app)
	phone.JSON("/login", fields{"username": "demo", "password": password},
		testserver.Header{"User-Agent", "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) Safari/604.1"}).Want(200)
	b.arrive(b.open("/sessions"), "/sessions", "Safari, iPhone")
	b.look("sessions")
	b.arrive(click("li button"), "/sessions?ended", "This session")
	phone.Get("/api/me").Want(401)
	b.arrive(b.open("/confirm-password?next=/account"), "/confirm-password?next=/account", "Confirm your password")
	b.look("confirm")
	b.fill(fields{"password": password})
	b.arrive(click(".primary"), "/account", "signed in as demo")

	b.arrive(b.open("/.well-known/change-password"), "/change-password", "Change your password")
	b.fill(fields{"current_password": password, "new_password": "password1", "confirm_password": "password1"})
	b.arrive(click(".primary"), "/change-password", "too common")
	b.look("change")
	b.fill(fields{"current_password": password, "new_password": newPassword, "confirm_password": newPassword})
	b.arrive(click(".primary"), "/change-password?changed", "has been changed")

	b.arrive(b.open("/account"), "/account", "signed in as demo")
	b.arrive(click("#logout"), "/login?signed_out", "You have signed out")
	b.arrive(b.open("/account"), "/login?next=%2Faccount", "Sign in")
	b.fill(fields{"username": "demo", "password": newPassword})
	b.arrive(click(".primary"), "/account", "signed in as demo")
}
