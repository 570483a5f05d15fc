package email_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/alexedwards/scs/v2/memstore"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/email"
	"github.com/latchkey-go/latchkey/internal/testapp"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/session"
)

func TestSignUpProvesTheAddressFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, func(c *email.Config) { c.Roles = []string{"USER"} })
		// A stranger goes first, and sends a password too.
		a.ClientAt("192.0.2.1").JSON("/signup", fields{"email": "cy@example.com", "password": password}).Want(202)
		a.wantMail(email.KindSignUp, "cy@example.com")
		if _, err := a.Users.UserByName(t.Context(), "cy@example.com"); !errors.Is(err, auth.ErrNoUser) {
			t.Fatalf("before the link is used: %v", err)
		}
		c := a.Client()
		c.Get("/login?next=/me").Want(200, `href="/signup?next=%2Fme"`, `href="/forgot-password?next=%2Fme"`, "Username or e-mail address")
		c.Form("/signup", fields{"email": " cy@example.com ", "next": "/me"}).WantRedirect("/signup?next=%2Fme&sent")
		token := tokenOf(a.wantMail(email.KindSignUp, "cy@example.com"))
		c.Get("/signup/finish?token="+token).Want(200, `autocomplete="username" value="cy@example.com"`, `autocomplete="new-password"`)
		c.Form("/signup/finish", fields{"token": token, "password": newPassword, "username": "admin", "roles": "ADMIN"}).WantRedirect("/me")
		c.Get("/me").Want(200, "user=cy@example.com[USER]")
		testapp.Login(a.Client(), "cy@example.com").Want(401)
		a.Client().JSON("/login", fields{"username": "CY@example.com", "password": newPassword}).Want(200)
		if a.wantNoMail(); len(a.Events(email.EventSignedUp)) != 1 {
			t.Error("no event")
		}
	})
}

func TestTheAppHasItsSayInSignUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a *app
		var got url.Values
		open, failure := true, errors.New("the app's own insert failed")
		a = newApp(t, func(c *email.Config) {
			c.AskUsername = true
			c.AllowSignUp = func(_ context.Context, address string) error {
				if !open || !strings.HasSuffix(address, "@example.com") {
					return auth.Refusal{Code: "staff_only", Message: "Use your work address."}
				}
				return nil
			}
			c.Create = func(ctx context.Context, account auth.Account, fields url.Values) (auth.User, error) {
				if got = fields; failure != nil {
					return auth.User{}, failure
				}
				return a.Users.Create(ctx, account)
			}
		})
		a.Client().Form("/signup", fields{"email": "cy@elsewhere.example"}).Want(400, "Use your work address.", `value="cy@elsewhere.example"`)
		token := signUp.ask(a)
		finish := func(name string) testserver.Response {
			return a.Client().JSON("/signup/finish", fields{"token": token, "password": newPassword, "username": name, "team": "red"})
		}
		finish("").Want(400, "username_invalid")
		finish("BEN").Want(409, "user_exists")
		finish("victim@example.com").Want(400, "username_has_sign")
		finish("c\u200by").Want(400, "username_unfit")
		a.Client().JSON("/signup/finish", fields{"token": token, "password": "Cy@example.com", "username": "cyril"}).Want(400, "password_has_username")
		finish("cy").Want(503)
		failure, open = nil, false
		finish("cy").Want(400, "staff_only")
		open = true
		if finish("cy").Want(200, `"username":"cy"`); got.Encode() != "team=red&username=cy" {
			t.Errorf("Create was given %v", got)
		}
		a.Client().JSON("/login", fields{"username": "cy@example.com", "password": newPassword}).Want(200, `"username":"cy"`)
	})
}

func TestInvitations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, func(c *email.Config) { c.SignUp, c.Invitations, c.Roles = false, true, []string{"USER"} })
		a.Client().JSON("/signup", fields{"email": "cy@example.com"}).Want(404)
		if strings.Contains(a.Client().Get("/login").Body, "/signup") {
			t.Error("the login page offers a sign-up")
		}
		replaced, cancelled := invitation.ask(a), invitation.ask(a)
		invitation.use(a.Client(), replaced).Want(410)
		must(t, a.flows.CancelInvitation(t.Context(), "CY@example.com"))
		invitation.use(a.Client(), cancelled).Want(410)
		a.send = func(ctx context.Context, m email.Message) error { return a.flows.CancelInvitation(ctx, m.To) }
		invitation.use(a.Client(), invitation.ask(a)).Want(410) // cancelled while it was being sent
		a.send = nil
		token := invitation.ask(a)
		invitation.use(a.Client(), token).Want(200, `"roles":["ADMIN"]`)

		if err := a.flows.Invite(t.Context(), email.Invitation{Email: "CY@example.com"}); !errors.Is(err, auth.ErrEmailTaken) {
			t.Errorf("inviting a user: %v", err)
		}
		a.Users.Delete("cy@example.com")
		invitation.use(a.Client(), token).Want(410)
		token = invitation.ask(a)
		a.send = func(context.Context, email.Message) error { return errors.New("down") }
		defer func() { invitation.use(a.Client(), token).Want(200) }() // one that was not sent replaces nothing
		for _, i := range []email.Invitation{{Email: "cy@example.com"}, {Email: "dee"}, {Email: "dee@example.com", Roles: []string{"A,B"}}} {
			if a.flows.Invite(t.Context(), i) == nil {
				t.Errorf("%v was said to be sent", i)
			}
		}
	})
}

func TestResetEndsSessionsAndTheLockout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, nil)
		old, c := a.SignedIn("ana"), a.Client()
		bearer := testserver.Bearer(c.JSON("/token", fields{"username": "ana", "password": password}).Field("access_token"))
		for i := range 10 {
			c.JSON("/login", fields{"username": "ana", "password": fmt.Sprint("guess", i)}).Want(401)
		}
		testapp.Login(c, "ana").Want(429)
		c.Form("/reset-password", fields{"token": reset.ask(a), "new_password": newPassword}).WantRedirect("/login?password_reset")
		c.Get("/login?password_reset").Want(200, "Your password has been set")
		c.Get("/me").Want(401)
		old.Get("/me").Want(401)
		c.Get("/me", bearer).Want(401)
		a.wantMail(email.KindPasswordChanged, "Ana@example.com")
		testapp.Login(c, "ana").Want(401)
		c.JSON("/login", fields{"username": "ana", "password": newPassword}).Want(200)
	})
}

func TestChangeOfAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, nil)
		a.Client().JSON("/change-email", fields{"email": "new@example.com"}).Want(401)
		c := a.SignedIn("ana")
		c.Get("/security").Want(200, "Ana@example.com", `href="/change-email"`, `href="/change-password"`, `href="/sessions"`)
		time.Sleep(6 * time.Minute)
		c.JSON("/change-email", fields{"email": "new@example.com"}).Want(403, "confirmation_required")
		c.Get("/change-email", navigate).WantRedirect("/confirm-password?next=%2Fchange-email")
		c.JSON("/confirm-password", fields{"password": password}).Want(204)
		c.JSON("/change-email", fields{"email": "Ana@example.com"}).Want(400, "email_unchanged")
		free := c.JSON("/change-email", fields{"email": "new@example.com"}).Want(202)
		token := tokenOf(a.wantMail(email.KindConfirmAddress, "new@example.com"))
		testapp.Login(a.Client(), "new@example.com").Want(401)

		ben := a.SignedIn("ben")
		ben.JSON("/change-email", fields{"email": "ANA@example.com"}).Want(202, free.Body)
		a.wantMail(email.KindAccountExists, "Ana@example.com")
		ben.JSON("/change-email", fields{"email": "new@example.com"}).Want(202)
		late := tokenOf(a.wantMail(email.KindConfirmAddress, "new@example.com"))

		a.Client().Form("/change-email/confirm", fields{"token": token}).WantRedirect("/change-email/confirm?changed")
		if m := a.wantMail(email.KindAddressChanged, "Ana@example.com"); !strings.Contains(m.Text, "new@example.com") {
			t.Error(m.Text)
		}
		changeAddress.use(a.Client(), late).Want(409, "email_taken")
		testapp.Login(a.Client(), "new@example.com").Want(200, `"ana"`)
		testapp.Login(a.Client(), "ana@example.com").Want(401)
		c.Get("/me").Want(200)
	})
}

func TestNotices(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, nil)
		a.SignedIn("ana").JSON("/change-password", fields{"current_password": password, "new_password": newPassword}).Want(204)
		a.wantMail(email.KindPasswordChanged, "Ana@example.com")
		must(t, a.SetPassword(t.Context(), "2", newPassword)) // who has no address
		a.wantNoMail()
		must(t, a.flows.SetAddress(t.Context(), "1", "new@example.com"))
		a.wantMail(email.KindAddressChanged, "Ana@example.com")
		must(t, a.flows.SetAddress(t.Context(), "1", ""))
		a.wantMail(email.KindAddressRemoved, "new@example.com")

		quiet := newApp(t, func(c *email.Config) { c.DisableNotices = true })
		must(t, quiet.SetPassword(t.Context(), "1", newPassword))
		quiet.wantNoMail()
	})
}

func TestEachFlowIsOffUntilTurnedOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		onlyReset := newApp(t, func(c *email.Config) { c.SignUp, c.ChangeAddress = false, false })
		for _, path := range []string{"/signup", "/signup/finish", "/change-email", "/change-email/confirm", "/login/code"} {
			onlyReset.Client().Get(path).Want(404)
		}
		if onlyReset.flows.Invite(t.Context(), email.Invitation{Email: "cy@example.com"}) == nil {
			t.Error("an invitation was sent to a page that does not exist")
		}
		plain := testapp.New(t).Serve()
		plain.Client().Get("/forgot-password").Want(404)
		plain.SignedIn("ana").Get("/security").Want(404)
		if page := plain.SignedIn("ana").Get("/sessions").Body + plain.Client().Get("/login").Body; strings.Contains(page, "/security") || strings.Contains(page, "forgot") {
			t.Error("an app without the package links to it")
		}
	})
}

func TestPagesAndMailCanBeReplacedAndTranslated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, func(c *email.Config) {
			c.Paths.ResetPassword = "/neu"
			c.Pages.ResetPassword = func(w io.Writer, _ *http.Request, p email.Page) error {
				_, err := fmt.Fprint(w, p.Action, " ", p.Username, " ", len(p.Token))
				return err
			}
		}, func(c *auth.Config) {
			c.AppName = "<b>A & B</b>\r\nBcc: x@example.com"
			c.Translate = func(r *http.Request, key string) string {
				if r.Header.Get("Accept-Language") != "de" {
					return ""
				}
				return map[string]string{"lang": "de", "mail_reset_subject": "Neues Passwort bei {app}", "mail_invitation_subject": "Einladung", "forgot_title": "Vergessen"}[key]
			}
		})
		german := header{"Accept-Language", "de"}
		a.Client().Get("/forgot-password", german).Want(200, "Vergessen")
		a.Client().JSON("/forgot-password", fields{"email": "ana@example.com"}, german)
		m := a.wantMail(email.KindReset, "Ana@example.com")
		if m.Subject != "Neues Passwort bei <b>A & B</b> Bcc: x@example.com" || m.Language != "de" || strings.Contains(m.HTML, "<b>") || !strings.Contains(m.HTML, `lang="de"`) {
			t.Errorf("%q\n%s", m.Subject, m.HTML)
		}
		if printed := fmt.Sprintf("%v %+v %#v", m, m, &m); strings.Contains(printed, tokenOf(m)) {
			t.Error("printing a message shows its link")
		}
		a.Client().Get("/neu?token="+tokenOf(m)).Want(200, "/neu ana 52")
		must(t, a.flows.Invite(t.Context(), email.Invitation{Email: "cy@example.com", Language: "de"}))
		if m := a.wantMail(email.KindInvitation, "cy@example.com"); m.Subject != "Einladung" {
			t.Error(m.Subject)
		}
	})
}

func TestMistakesInSetUpAreLoud(t *testing.T) {
	type finder struct {
		auth.UserStore
		auth.EmailFinder
	}
	readOnly := func(c *auth.Config) { c.Users = finder{c.Users, c.Users.(auth.EmailFinder)} }
	for want, c := range map[string]struct {
		email func(*email.Config)
		auth  func(*auth.Config)
	}{
		"Config.BaseURL":      {email: func(c *email.Config) { c.BaseURL = "acme.example" }},
		"https://":            {email: func(c *email.Config) { c.BaseURL = "http://acme.example" }},
		"auth.Config.Prefix":  {func(c *email.Config) { c.BaseURL += "/a" }, func(c *auth.Config) { c.Prefix = "/b" }},
		"Config.Sender":       {email: func(c *email.Config) { c.Sender = nil }},
		"Config.Lifetimes":    {email: func(c *email.Config) { c.Lifetimes.Reset = 3600 }},
		"two handlers":        {email: func(c *email.Config) { c.Reset, c.Paths.ResetPassword = true, "/login" }},
		"plain path":          {email: func(c *email.Config) { c.Reset, c.Paths.ResetPassword = true, "reset" }},
		"auth.EmailFinder":    {auth: func(c *auth.Config) { c.Users = struct{ auth.UserStore }{c.Users} }},
		"Config.Create":       {func(c *email.Config) { c.SignUp = true }, readOnly},
		"PasswordUpdater":     {func(c *email.Config) { c.Reset = true }, readOnly},
		"EmailUpdater":        {func(c *email.Config) { c.ChangeAddress = true }, readOnly},
		"auth.Config.OneTime": {auth: func(c *auth.Config) { c.Session.Store = session.Adapt(memstore.NewWithCleanupInterval(0)) }},
	} {
		config := email.Config{BaseURL: "https://acme.example", Sender: email.Print(io.Discard)}
		if c.email != nil {
			c.email(&config)
		}
		if c.auth == nil {
			c.auth = func(*auth.Config) {}
		}
		if _, err := email.New(testapp.New(t, c.auth).Auth, config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error about %s, got %v", want, err)
		}
	}
	if _, err := email.New(testapp.New(t).Serve().Auth, email.Config{BaseURL: "https://acme.example", Sender: email.Print(io.Discard)}); err == nil || !strings.Contains(err.Error(), "before calling Mount") {
		t.Errorf("after Mount: %v", err)
	}
}

func TestUnderAPrefixOnAServeMuxBehindAGuard(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &app{App: testapp.New(t)}
		flows, err := email.New(a.Auth, email.Config{BaseURL: "https://acme.example", Sender: a, Reset: true, ChangeAddress: true})
		must(t, err)
		defer flows.Close()
		mux := http.NewServeMux()
		a.Mount(mux)
		a.Server = testserver.OverPipes(t, http.StripPrefix("/app", a.Middleware(a.ExceptSignIn(a.Require)(mux))))
		a.Client().Get("/app/login").Want(200, `href="/app/forgot-password"`)
		a.Client().Get("/app/change-email", navigate).WantRedirect("/app/login?next=%2Fapp%2Fchange-email")
		a.Client().Form("/app/forgot-password", fields{"email": "ana@example.com"}).WantRedirect("/app/forgot-password?sent")
		token := tokenOf(a.wantMail(email.KindReset, "Ana@example.com"))
		a.Client().Form("/app/reset-password", fields{"token": token, "new_password": newPassword}).WantRedirect("/app/login?password_reset")
		if a.Logged("add it to email.Config.BaseURL") != 1 {
			t.Error("no warning that the link lacks /app")
		}
	})
}
