package auth_test

import (
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

const firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"

func TestListAndEndSessions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		laptop := a.ClientAt("192.0.2.7")
		login(laptop, "ana", password, header{"User-Agent", firefox})
		time.Sleep(time.Second)
		c, token, ben := a.signedIn("ana"), a.bearer("ana"), a.signedIn("ben")
		c.Get("/sessions", navigate).Want(200, "Firefox, Linux", "192.0.2.7", "This session", "API token", "Last seen")
		list := c.Get("/sessions", acceptJSON).Want(200, `"browser":"Firefox, Linux"`, `"current":true`, `"bearer":true`, `"last_seen"`)
		if _, secret, _ := strings.Cut(c.Cookie(), "="); strings.Contains(list.Body, secret) {
			t.Error("the list holds a token")
		}
		id := a.sessionsOf("ana")[2].ID.String()
		a.Client().SetCookie("__Host-session=" + id).Get("/me").Want(401)

		ben.JSON("/sessions", fields{"end": id}).Want(404)
		c.JSON("/sessions", fields{"end": "x"}).Want(400)
		laptop.Get("/me").Want(200)
		c.Form("/sessions", fields{"end": id}).WantRedirect("/sessions?ended")
		laptop.Get("/me").Want(401)
		a.Client().Get("/me", token).Want(200)
		c.JSON("/sessions", fields{"end": "others"}).Want(204)
		a.Client().Get("/me", token).Want(401)
		ben.Get("/me").Want(200)
		c.JSON("/sessions", fields{"end": a.sessionsOf("ana")[0].ID.String()}).Want(204)
		c.Get("/me").Want(401)
	})
}

func TestOperatorsEndSessions(t *testing.T) {
	a := newApp(t)
	ana, ben := a.signedIn("ana"), a.signedIn("ben")
	a.must(a.EndUserSessions(t.Context(), "id-ana"))
	ana.Get("/me").Want(401)
	ben.Get("/me").Want(200)
	a.must(a.EndAllSessions(t.Context()))
	ben.Get("/me").Want(401)
}

func TestSessionCapEndsTheOldest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, func(_ *app, c *auth.Config) { c.MaxSessions = 2 })
		var clients []*client
		for range 3 {
			clients = append(clients, a.signedIn("ana"))
			time.Sleep(time.Second)
		}
		for i, want := range []int{401, 200, 200} {
			clients[i].Get("/me").Want(want)
		}
		parallel(20, func(int) testserver.Response { return login(a.Client(), "ana", password) })
		if n := len(a.sessionsOf("ana")); n != 2 {
			t.Errorf("%d sessions after parallel sign-ins", n)
		}
	})
}

func TestRequireRecent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, func(_ *app, c *auth.Config) { c.Session.Lifetime = 20 * time.Minute })
		a.router.With(a.RequireRecent(10*time.Minute)).Get("/billing", whoami)
		c, other, token := a.signedIn("ana"), a.signedIn("ana"), a.bearer("ana")
		c.Get("/put/cart")
		c.Get("/billing").Want(200)
		time.Sleep(11 * time.Minute)
		c.Get("/billing", acceptJSON).Want(403, "confirmation_required")
		c.Get("/billing?x=1", navigate).WantRedirect("/confirm-password?next=%2Fbilling%3Fx%3D1")
		c.Form("/sessions", fields{"end": "others"}).WantRedirect("/confirm-password?next=%2Fsessions")
		a.Client().JSON("/confirm-password", fields{"password": password}, token).Want(400, "new token")
		c.JSON("/sessions", fields{"end": "others"}).Want(403)
		other.Get("/me").Want(200)

		old := c.Cookie()
		c.Get("/confirm-password?next=/billing").Want(200, `value="/billing"`)
		c.Form("/confirm-password", fields{"password": "wrong", "next": "/billing"}).Want(403, "not your current password", `value="/billing"`)
		c.Form("/confirm-password", fields{"password": password, "next": "/billing"}).WantRedirect("/billing")
		c.Get("/billing").Want(200)
		a.Client().SetCookie(old).Get("/me").Want(401)
		time.Sleep(15 * time.Minute) // past the first deadline, which the password has renewed
		c.Get("/get").Want(200, "[cart]")
		other.Get("/me").Want(401)
	})
}

func TestAnAccountWithoutAPasswordConfirmsBySigningIn(t *testing.T) {
	a := newApp(t)
	a.put("sso", "")
	a.router.Get("/callback", func(_ http.ResponseWriter, r *http.Request) {
		id, _ := a.Vouch(r.Context(), "id-sso")
		_ = a.SignIn(r, id, auth.SignInOptions{})
	})
	c := a.Client()
	c.Get("/callback")
	c.Get("/confirm-password?next=/sessions").WantRedirect("/login?next=%2Fsessions")
}
