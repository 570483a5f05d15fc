package session_test

import (
	"context"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/session"
)

func TestAnAnonymousRequestNeverTouchesTheSignInCookie(t *testing.T) {
	a := newApp(t, session.Config{})
	a.on("/renew", func(ctx context.Context) { a.sm.Put(ctx, "v", "x"); _ = a.sm.RenewToken(ctx) })
	a.on("/destroy", func(ctx context.Context) { _ = a.sm.Destroy(ctx) })
	for name, cookie := range map[string]func() string{
		"no cookie, as from another site": func() string { return "" },
		"a guest's": func() string {
			guest := a.Client()
			guest.Get("/put/cart")
			return guest.Cookie()
		},
		"a guest's under the sign-in's name": func() string {
			guest := a.Client()
			guest.Get("/put/cart")
			return "__Host-session=" + tokenOf(guest)
		},
		"from before RenewToken": func() string {
			c := a.signedIn("ana")
			defer c.Get("/renew")
			return c.Cookie()
		},
	} {
		for _, path := range []string{"/put/message", "/renew", "/destroy"} {
			for _, set := range a.Client().SetCookie(cookie()).Get(path).Want(200).Header["Set-Cookie"] {
				if strings.HasPrefix(set, "__Host-session=") {
					t.Errorf("%s, %s: Set-Cookie: %s", name, path, set)
				}
			}
		}
	}
	a.Client().Get("/out").WantHeader("Set-Cookie", "")
}

func TestAGuestsValuesStayApartFromASignIn(t *testing.T) {
	a := newApp(t, session.Config{})
	guest, ana := a.Client(), a.signedIn("ana")
	guest.Get("/put/message")
	both := a.Client().SetCookie(guest.Cookie() + "; " + ana.Cookie())
	both.Get("/").Want(200, "user=ana;v=;")
	// The message was Ana's, so it must not reach whoever uses the browser next.
	both.Get("/out")
	both.Get("/in/ben")
	both.Get("/").Want(200, "user=ben;v=;")

	a.Client().SetCookie("__Host-session-guest="+tokenOf(a.signedIn("ana"))).Get("/").Want(200, "user=;")
}

func TestAGuestInTheSignInCookieStillOpens(t *testing.T) {
	a := newApp(t, session.Config{})
	a.on("/renew", func(ctx context.Context) { _ = a.sm.RenewToken(ctx) })
	guest := a.Client()
	guest.Get("/put/cart")
	c := a.Client().SetCookie("__Host-session=" + tokenOf(guest))
	for _, step := range [][2]string{{"/", "user=;v=cart;"}, {"/put/more", "user=;v=more;"}, {"/renew", "user=;v=more;"}, {"/in/ana", "user=ana;v=more;"}} {
		c.Get(step[0]).Want(200)
		c.Get("/").Want(200, step[1])
	}
}

func TestSeveralCookiesOfOneName(t *testing.T) {
	a := newApp(t, session.Config{})
	dead, live, guest := "__Host-session="+strings.Repeat("A", 64)+"; ", a.signedIn("ana").Cookie(), a.Client()
	guest.Get("/put/x")
	for _, cookie := range []string{dead + live, strings.Repeat(dead, 20) + live, "__Host-session=" + tokenOf(guest) + "; " + live} {
		a.Client().SetCookie(cookie).Get("/").Want(200, "user=ana;")
	}

	// Signing out of one must not uncover the other.
	two := a.signedIn("ben").Cookie() + "; " + live
	a.Client().SetCookie(two).Get("/out")
	a.Client().SetCookie(two).Get("/").Want(200, "user=;")

	var many strings.Builder
	for _, letter := range "BCDEFGHIJKLMNOP" {
		token := strings.Repeat(string(letter), 64)
		many.WriteString("__Host-session=" + token + "; __Host-session-guest=" + token + "; ")
	}
	before := a.store.Finds.Load()
	a.Client().Get("/", testserver.Header{"Cookie", many.String()}).Want(200, "user=;")
	if n := a.store.Finds.Load() - before; n > 5 {
		t.Errorf("%d lookups for one request", n)
	}
}

func TestSCSRememberMeChangesNoCookie(t *testing.T) {
	for _, allowed := range []bool{false, true} {
		a := newApp(t, session.Config{RememberMe: allowed})
		a.on("/remember", func(ctx context.Context) { a.sm.RememberMe(ctx, true); a.sm.Put(ctx, "v", "x") })
		c := a.Client()
		for _, path := range []string{"/remember", "/in/ana", "/in/ana"} {
			if got := c.Get(path).Header.Get("Set-Cookie"); got == "" || strings.Contains(got, "Max-Age") {
				t.Errorf("%s: Set-Cookie: %s", path, got)
			}
		}
	}
}
