package auth_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/passwordenc"
)

func TestOneHashPerSignIn(t *testing.T) {
	for name, signIn := range map[string]func(*app) func() testserver.Response{
		"cookie": func(a *app) func() testserver.Response {
			c := a.signedIn("ana")
			return func() testserver.Response { return c.Get("/me") }
		},
		"Bearer": func(a *app) func() testserver.Response {
			c, token := a.Client(), a.bearer("ana")
			return func() testserver.Response { return c.Get("/me", token) }
		},
		"Basic with cookies": func(a *app) func() testserver.Response {
			c := a.Client()
			return func() testserver.Response { return c.Get("/me", testserver.Basic("ana", password)) }
		},
		"Basic without": func(a *app) func() testserver.Response {
			c := a.Client()
			return func() testserver.Response { return c.SetCookie("").Get("/me", testserver.Basic("ana", password)) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a := newApp(t, withBasic)
				request := signIn(a)
				for range 1000 {
					request().Want(200, `"username":"ana"`)
				}
				a.wantHashes(1)
				if writes, reads := a.store.Writes(), a.store.Finds.Load(); writes != 1 || reads > 1000 {
					t.Errorf("%d writes and %d reads, want one write and at most one read a request", writes, reads)
				}
			})
		})
	}
}

func TestFormSignInAndOut(t *testing.T) {
	a := newApp(t)
	c := a.Client()
	c.Get("/me?tab=a%26b", navigate).WantRedirect("/login?next=%2Fme%3Ftab%3Da%2526b")
	c.Get("/login?next=%2Fme%3Ftab%3Da%2526b").Want(200, `name="next" value="/me?tab=a%26b"`).WantHeader("Set-Cookie", "")
	c.Form("/login", fields{"username": "ana", "password": "wrong"}).Want(401, "is not right", `value="ana"`)
	c.Form("/login", fields{"username": "ana", "password": password, "next": "/me?tab=a%26b"}).WantRedirect("/me?tab=a%26b")
	c.Get("/me").Want(200).WantHeader("Cache-Control", "no-store")

	first := c.Cookie()
	c.Form("/login", fields{"username": "ana", "password": password}).WantRedirect("/")
	second := c.Cookie()
	c.Get("/logout").Want(405).WantHeader("Allow", "POST")
	c.Form("/logout", nil).WantRedirect("/login?signed_out")
	c.Get("/login?signed_out").Want(200, "You have signed out")
	if first == second || c.Cookie() != "" {
		t.Error("want a new token at each sign-in, and no cookie after signing out")
	}
	for _, old := range []string{first, second} {
		a.Client().SetCookie(old).Get("/me").Want(401)
	}
}

func TestJSONAndToken(t *testing.T) {
	a := newApp(t)
	c := a.Client()
	login(c, "ben", password).Want(200, `{"username":"ben","roles":[],"next":"/"}`)
	c.Do("POST", "/logout", "").Want(204)
	c.Get("/me").Want(401, "not_signed_in").WantHeader("WWW-Authenticate", bearerChallenge)

	c.JSON("/token", fields{"username": "ben", "password": "wrong"}).Want(401, "invalid_credentials")
	resp := c.JSON("/token", fields{"username": "ben", "password": password}).
		Want(200, `"token_type":"Bearer"`, `"expires_in":900`).WantHeader("Set-Cookie", "").WantHeader("Cache-Control", "no-store")
	token := testserver.Bearer(resp.Field("access_token"))
	c.Get("/me", token).Want(200, "ben")
	c.Do("POST", "/logout", "", token).Want(204)
	c.Get("/me", token).Want(401)
}

func TestRememberMe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, func(_ *app, c *auth.Config) { c.Session.RememberMe = true })
		form, byJSON, unticked := a.Client(), a.Client(), a.signedIn("ben")
		form.Get("/login").Want(200, `name="remember"`)
		form.Form("/login", fields{"username": "ana", "password": password, "remember": "on"}).Want(303)
		byJSON.Do("POST", "/login", `{"username":"ben","password":"`+password+`","remember":true}`, header{"Content-Type", "application/json"}).Want(200)
		change(form, password, newPassword).Want(204)
		time.Sleep(20 * 24 * time.Hour)
		form.Get("/me").Want(200)
		byJSON.Get("/me").Want(200)
		unticked.Get("/me").Want(401)
	})
}

func TestFailuresLookAlike(t *testing.T) {
	a := newApp(t, func(a *app, _ *auth.Config) { a.encoder = newSpyEncoder(passwordenc.Bcrypt{Cost: 4}) })
	a.setDisabled("ben", true)
	a.put("damaged", "{bcrypt}$2a$10$cut")
	a.put("oauth", "")
	long := strings.Repeat("a", 73)
	var first string
	for _, c := range []struct {
		name, password string
		reason         auth.Reason
	}{
		{"ana", "wrong", auth.ReasonWrongPassword}, {"nobody", password, auth.ReasonUnknownUser},
		{"ben", password, auth.ReasonDisabled}, {"damaged", password, auth.ReasonUnreadableHash},
		{"oauth", password, auth.ReasonNoPassword}, {"ana", long, auth.ReasonWrongPassword},
		{"nobody", long, auth.ReasonUnknownUser}, {"ana\x00", password, auth.ReasonUnknownUser},
	} {
		resp := login(a.Client(), c.name, c.password).Want(401)
		resp.Header.Del("Date")
		if got := fmt.Sprint(resp.Header, resp.Body); first == "" {
			first = got
		} else if got != first {
			t.Errorf("%s: %s\ndiffers from %s", c.name, got, first)
		}
		if events := a.emitted(); events[len(events)-1].Reason != c.reason {
			t.Errorf("%s: reason %s, want %s", c.name, events[len(events)-1].Reason, c.reason)
		}
	}
}

func TestUsernamesAreFoldedAndPasswordsAreNot(t *testing.T) {
	a := newApp(t)
	typed := " Caf\u00e9 pass "
	a.put("Ren\u00e9", a.hash(typed))
	for _, name := range []string{"Ren\u00e9", " rene\u0301 ", "REN\u00c9"} {
		a.Client().Form("/login", fields{"username": name, "password": typed}).Want(303)
	}
	for _, altered := range []string{strings.TrimSpace(typed), strings.ToLower(typed), " Cafe\u0301 pass "} {
		login(a.Client(), "Ren\u00e9", altered).Want(401)
	}
}

func TestBadRequests(t *testing.T) {
	a := newApp(t)
	const form, asJSON = "application/x-www-form-urlencoded", "application/json"
	for _, c := range []struct {
		contentType, body string
		status            int
		code              string
	}{
		{asJSON, `{"username":"ana"}`, 400, "password_invalid"},
		{asJSON, `{"username":null,"password":"x"}`, 400, "username_invalid"},
		{asJSON, `{"username":"ana","password":true}`, 400, "password_invalid"},
		{asJSON, `{"username":"ana","password":"` + strings.Repeat("x", 1025) + `"}`, 400, "password_invalid"},
		{asJSON, `{"username":"ana","username":"ben","password":"x"}`, 400, "invalid_json"},
		{asJSON, `{"username":"ana","password":"x"} {}`, 400, "invalid_json"},
		{asJSON, `{"username":"ana","password":"x"`, 400, "invalid_json"},
		{asJSON, `{"x":` + strings.Repeat("[", 10000), 400, "invalid_json"},
		{asJSON, ``, 400, "invalid_json"},
		{asJSON, `{"password":"` + strings.Repeat("x", 20000) + `"}`, 413, "too_large"},
		{form, `username=%zz`, 400, "invalid_form"},
		{"text/plain", `{}`, 415, "unsupported_media_type"},
		{"multipart/form-data; boundary=x", ``, 400, "invalid_form"},
		{"", ``, 415, "unsupported_media_type"},
	} {
		for _, path := range []string{"/login", "/token"} {
			a.Client().Do("POST", path, c.body, header{"Content-Type", c.contentType}, acceptJSON).Want(c.status, c.code)
		}
	}
	a.Client().Form("/login?username=ana&password=x", nil).Want(400)
	a.wantHashes(0)

	// A body of unknown length is cut off at the limit too.
	resp, err := http.Post(testserver.New(t, a.router).URL+"/login", asJSON, struct{ *strings.Reader }{strings.NewReader(strings.Repeat(" ", 20000))})
	a.must(err)
	defer resp.Body.Close()
	if resp.StatusCode != 413 {
		t.Errorf("chunked body: status %d", resp.StatusCode)
	}
}

func TestNextStaysOnTheSite(t *testing.T) {
	c := newApp(t).Client()
	for _, next := range []string{
		"//h", `/\h`, `/a/../\h`, "/%5Ch", "/%2Fh", "/\t/h", "/\n/h", "/a%0d%0aX:1", "https://h", "javascript:x", "h",
		"/a/..//h", "/.//h", "/%2e%2e//h", " //h", "/%zz", "/" + strings.Repeat("a", 3000),
	} {
		c.Form("/login", fields{"username": "ana", "password": password, "next": next}).WantRedirect("/")
	}
	c.Form("/login", fields{"username": "ana", "password": password, "next": "/café?u=//h#top"}).WantRedirect("/caf%C3%A9?u=//h#top")
}

func TestSecondUserSeesNoneOfTheFirstUsersValues(t *testing.T) {
	c := newApp(t).signedIn("ana")
	c.Get("/put/private")
	login(c, "ben", password).Want(200)
	c.Get("/get").Want(200, "[]")
}

func TestOwnFlows(t *testing.T) {
	a := newApp(t)
	a.router.Post("/signup", func(w http.ResponseWriter, r *http.Request) {
		hash, err := a.HashPassword(r.Context(), auth.User{Username: "cleo"}, r.PostFormValue("password"))
		var id auth.Identity
		if err == nil {
			a.put("cleo", hash)
			id, err = a.Vouch(r.Context(), "id-cleo")
		}
		if err == nil {
			err = a.SignIn(r, id, auth.SignInOptions{})
		}
		if err != nil {
			a.Error(w, r, err)
			return
		}
		whoami(w, r)
	})
	a.router.Post("/check", func(w http.ResponseWriter, r *http.Request) {
		if _, err := a.Authenticate(r, "cleo", r.PostFormValue("password")); err != nil {
			a.Error(w, r, err)
		}
		if a.SignIn(r, auth.Identity{}, auth.SignInOptions{}) == nil {
			t.Error("the zero Identity was signed in")
		}
	})
	c := a.Client()
	c.Form("/signup", fields{"password": "short"}).Want(400, "at least 8")
	c.Form("/signup", fields{"password": newPassword}).Want(200, "cleo")
	c.Get("/me").Want(200, "cleo")

	other := a.Client()
	other.Form("/check", fields{"password": newPassword}).Want(200).WantHeader("Set-Cookie", "")
	other.Form("/check", fields{"password": ""}).Want(401)
	other.Form("/check", fields{"password": newPassword}, header{"Sec-Fetch-Site", "cross-site"}).Want(403)

	a.setDisabled("cleo", true)
	if _, err := a.Vouch(t.Context(), "id-cleo"); err == nil {
		t.Error("a disabled account was vouched for")
	}
}

func TestASecondStepBetweenPasswordAndSession(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t)
		a.router.Post("/first", func(_ http.ResponseWriter, r *http.Request) {
			id, _ := a.Authenticate(r, "ana", password)
			pending, _ := id.MarshalBinary()
			a.SCS().Put(r.Context(), "pending", pending)
		})
		a.router.Post("/second", func(w http.ResponseWriter, r *http.Request) {
			var id auth.Identity
			err := id.UnmarshalBinary(a.SCS().PopBytes(r.Context(), "pending"))
			if err == nil {
				err = a.SignIn(r, id, auth.SignInOptions{})
			}
			if err != nil {
				a.Error(w, r, err)
			}
		})
		prompt, slow, overtaken := a.Client(), a.Client(), a.Client()
		for _, c := range []*client{prompt, slow, overtaken} {
			c.JSON("/first", nil).Want(200)
			c.Get("/me").Want(401)
		}
		prompt.JSON("/second", nil).Want(200)
		change(prompt, password, newPassword).Want(204)
		overtaken.JSON("/second", nil)
		overtaken.Get("/me").Want(401)
		time.Sleep(11 * time.Minute)
		slow.JSON("/second", nil).Want(401, "sign_in_expired")
	})
}
