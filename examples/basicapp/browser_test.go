package main

import (
	"testing"

	"github.com/latchkey-go/latchkey/internal/testbrowser"
	"github.com/latchkey-go/latchkey/internal/testproc"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

func TestInABrowser(t *testing.T) {
	app := testproc.Start(t, testproc.BuildBasicapp(t), password, "-db", "memory")
	b := testbrowser.New(t, app.URL)

	b.Arrive(b.Open("/account"), "/login?next=%2Faccount", "Sign in")
	b.Look("login")
	b.Fill(fields{"username": "demo", "password": "a wrong guess"})
	b.Arrive(testbrowser.Click(".primary"), "/login?next=%2Faccount", "is not right")
	b.Look("login-failed")
	b.Fill(fields{"password": password})
	b.Arrive(testbrowser.Click(".primary"), "/account", "signed in as demo")
	b.Arrive(b.Open("/admin"), "/admin", "does not have access")
	b.Look("forbidden")

	phone := clientOf(t, app)
	phone.JSON("/login", fields{"username": "demo", "password": password},
		testserver.Header{"User-Agent", "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) Safari/604.1"}).Want(200)
	b.Arrive(b.Open("/sessions"), "/sessions", "Safari, iPhone")
	b.Look("sessions")
	b.Arrive(testbrowser.Click("li button"), "/sessions?ended", "This session")
	phone.Get("/api/me").Want(401)
	b.Arrive(b.Open("/confirm-password?next=/account"), "/confirm-password?next=/account", "Confirm your password")
	b.Look("confirm")
	b.Fill(fields{"password": password})
	b.Arrive(testbrowser.Click(".primary"), "/account", "signed in as demo")

	b.Arrive(b.Open("/.well-known/change-password"), "/change-password", "Change your password")
	b.Fill(fields{"current_password": password, "new_password": "password1", "confirm_password": "password1"})
	b.Arrive(testbrowser.Click(".primary"), "/change-password", "too common")
	b.Look("change")
	b.Fill(fields{"current_password": password, "new_password": newPassword, "confirm_password": newPassword})
	b.Arrive(testbrowser.Click(".primary"), "/change-password?changed", "has been changed")

	b.Arrive(b.Open("/account"), "/account", "signed in as demo")
	b.Arrive(testbrowser.Click("#logout"), "/login?signed_out", "You have signed out")
	b.Arrive(b.Open("/account"), "/login?next=%2Faccount", "Sign in")
	b.Fill(fields{"username": "demo", "password": newPassword})
	b.Arrive(testbrowser.Click(".primary"), "/account", "signed in as demo")
}
