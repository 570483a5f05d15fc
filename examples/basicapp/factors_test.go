package main

import (
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/internal/testbrowser"
	"github.com/latchkey-go/latchkey/internal/testfactor"
	"github.com/latchkey-go/latchkey/internal/testproc"
)

func signIn(b testbrowser.Browser, path, text string) {
	b.Fill(fields{"username": "demo", "password": password})
	b.Arrive(click(".primary"), path, text)
}

func signOut(b testbrowser.Browser) {
	b.Arrive(b.Open("/account"), "/account", "signed in as demo")
	b.Arrive(click("#logout"), "/login?signed_out", "You have signed out")
}

func TestAnAuthenticatorAppInABrowser(t *testing.T) {
	app := testproc.Start(t, testproc.BuildBasicapp(t), password, "-db", "memory")
	b := testbrowser.New(t, app.URL)
	b.Arrive(b.Open("/vault"), "/login?next=%2Fvault", "Sign in")
	signIn(b, "/security?next=%2Fvault&enrol", "Set up a second factor")
	b.Look("enrol")
	b.Arrive(click(`a[href^="/two-factor"]`), "/two-factor?next=%2Fvault", "Authenticator app")
	b.Look("totp")
	b.Arrive(click(".primary"), "/two-factor/setup?next=%2Fvault", "Scan this")
	b.Await(`document.querySelector(".qr").naturalWidth > 100`)
	b.Look("totp-setup")
	phone := testfactor.App(strings.ReplaceAll(b.Eval(`secret.innerText`), " ", ""))
	b.Fill(fields{"code": phone.Code(9)})
	b.Arrive(click(".primary"), "/two-factor/enable", "not right")
	b.Fill(fields{"code": phone.Code(0)})
	b.Arrive(click(".primary"), "/two-factor/enable", "Save these codes")
	b.Look("recovery-codes")
	recovery := strings.Fields(b.Eval(`codes.innerText`))
	b.Arrive(click(".primary"), "/vault", "Only people with a second factor")

	signOut(b)
	b.Arrive(b.Open("/vault#top"), "/login?next=%2Fvault#top", "Sign in")
	signIn(b, "/login/code#top", "One more step")
	b.Look("code")
	b.Fill(fields{"code": phone.Code(1)})
	b.Arrive(click(".primary"), "/vault#top", "signed in as demo")

	b.Arrive(b.Open("/confirm-password?next=/security&need=both"), "/confirm-password?next=/security&need=both", "your password and a code")
	b.Look("confirm-both")
	b.Fill(fields{"password": password, "code": recovery[0]})
	b.Arrive(click(".primary"), "/security", "9 left")
	b.Look("security-enrolled")
	b.Arrive(click(`a[href$="recovery-codes"]`), "/two-factor/recovery-codes", "9 left")
	b.Arrive(click(".primary"), "/two-factor/recovery-codes", "Save these codes")
	b.Arrive(b.Open("/two-factor"), "/two-factor", "is set up")
	b.Arrive(click(".secondary"), "/two-factor?removed", "Removed")
}

func TestPasskeysInABrowser(t *testing.T) {
	app := testproc.Start(t, testproc.BuildBasicapp(t), password, "-db", "memory")
	b := testbrowser.New(t, app.URL)
	setPresent := b.AddAuthenticator()
	setPresent(false)
	b.Arrive(b.Open("/passkeys"), "/login?next=%2Fpasskeys", "Sign in with a passkey")
	b.Look("login-passkey")
	signIn(b, "/passkeys", "Add a passkey")
	setPresent(true)
	b.Fill(fields{"passkey-name": "Laptop"})
	b.Arrive(click("#passkey"), "/passkeys", "Save these codes")
	recovery := strings.Fields(b.Eval(`codes.innerText`))
	b.Arrive(click(".primary"), "/passkeys?added", "Added")
	b.Do(click("#passkey"))
	b.Await(`document.body.innerText.includes("already has a passkey")`)
	b.Look("passkeys")
	b.Fill(fields{"name-0": "Work "})
	b.Arrive(click("[name=rename]"), "/passkeys?renamed", "Renamed")
	b.Await(`document.getElementById("name-0").value.includes("Work")`)

	// By autofill: the virtual authenticator picks the passkey as soon as the login page offers it.
	setPresent(false)
	signOut(b)
	b.Arrive(b.Open("/"), "/", "Anyone")
	setPresent(true)
	b.Arrive(b.Open("/login?next=/vault"), "/vault", "signed in as demo")

	// By the button, while autofill is waiting. The browser would refuse a second request.
	setPresent(false)
	signOut(b)
	b.Await(`performance.getEntriesByName(location.origin + "/login/passkey/options").length`)
	b.Do(testbrowser.Script(`const get = navigator.credentials.get.bind(navigator.credentials)
		navigator.credentials.get = options => { sessionStorage.asked = options.mediation || "modal"; return get(options) }`))
	setPresent(true)
	b.Arrive(click("#passkey"), "/", "signed in as demo")
	b.Await(`sessionStorage.asked == "modal"`)

	// As the second step, and to confirm.
	setPresent(false)
	signOut(b)
	signIn(b, "/login/code", "Use a passkey")
	b.Look("code-passkey")
	setPresent(true)
	b.Arrive(click("#passkey"), "/", "signed in as demo")
	b.Arrive(b.Open("/confirm-password?next=/vault&need=both"), "/confirm-password?next=/vault&need=both", "Use a passkey")
	b.Arrive(click("#passkey"), "/vault", "signed in as demo")

	// At an IP address the button says where to go.
	byIP := b
	byIP.Site = strings.Replace(app.URL, "localhost", "127.0.0.1", 1)
	byIP.Arrive(byIP.Open("/login"), "/login", "Sign in with a passkey")
	byIP.Do(click("#passkey"))
	byIP.Await(`document.body.innerText.includes("` + app.URL + `")`)

	// Without the script there is no button, and the pages still work.
	setPresent(false)
	signOut(b)
	b.WithoutScripts()
	b.Arrive(b.Open("/passkeys"), "/login?next=%2Fpasskeys", "Sign in")
	b.Await(`!document.body.innerText.includes("passkey")`)
	signIn(b, "/login/code", "recovery code")
	b.Fill(fields{"code": recovery[0]})
	b.Arrive(click(".primary"), "/passkeys", "needs JavaScript")
	b.Arrive(click("[name=remove]"), "/passkeys?removed", "Removed")
}
