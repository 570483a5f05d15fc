package auth_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/auth"
)

// everything takes ana through each kind of event, and returns the secrets involved.
func everything(t *testing.T) (*app, []string) {
	a := newApp(t, func(_ *app, c *auth.Config) { c.Throttle.AccountAndAddress.Failures = 1 })
	a.put("ana", "{noop}"+password)
	a.put("damaged", "plain secret")
	c := a.ClientAt("192.0.2.7")
	login(c, password, "ana") // typed in the wrong fields
	login(c, "damaged", "a wrong guess")
	login(c, "damaged", "a wrong guess")
	login(c, "ana", password)
	secrets := []string{password, newPassword, "plain secret", "a wrong guess", a.account("ana").PasswordHash, c.Cookie()[len("__Host-session="):]}
	change(c, password, newPassword).Want(204)
	c.JSON("/sessions", fields{"end": "others"}).Want(204)
	c.JSON("/logout", nil)
	return a, append(secrets, a.account("ana").PasswordHash)
}

func TestEvents(t *testing.T) {
	a, _ := everything(t)
	var got []string
	for _, e := range a.emitted() {
		got = append(got, fmt.Sprintf("%s/%s/%s/%s", e.Kind, e.Method, e.Reason, e.User.Username))
		if e.Time.IsZero() || e.Address.String() != "192.0.2.7" || e.UserAgent == "" || !strings.Contains(a.logged(), "event="+string(e.Kind)) {
			t.Errorf("incomplete or not logged: %+v", e)
		}
	}
	want := []string{
		"failure/login/unknown_user/", "failure/login/unreadable_hash/damaged", "throttled/login//damaged",
		"rehash/login//ana", "sign_in/login//ana",
		"password_changed/change_password//ana", "revoked//password_changed/ana", "sign_in/change_password//ana",
		"revoked//requested/ana", "sign_out///ana",
	}
	if !slices.Equal(got, want) {
		t.Errorf("events\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	if !strings.Contains(a.logged(), "has no {id}") {
		t.Errorf("the log does not say what is wrong with the hash: %s", a.logged())
	}
}

func TestSecretsStaySecret(t *testing.T) {
	a, secrets := everything(t)
	account := a.account("ana")
	update := auth.PasswordUpdate{UserID: account.ID, OldHash: account.PasswordHash, NewHash: account.PasswordHash}
	var out strings.Builder
	fmt.Fprintf(&out, "%s %+v", a.logged(), a.emitted())
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q"} {
		fmt.Fprintf(&out, strings.Repeat(verb, 4), account, &account, []auth.Account{account}, update)
	}
	for _, h := range []slog.Handler{slog.NewTextHandler(&out, nil), slog.NewJSONHandler(&out, nil)} {
		slog.New(h).Info("x", "account", account, "update", update)
	}
	a.must(json.NewEncoder(&out).Encode(account))
	for _, secret := range append(secrets, account.Stamp) {
		if strings.Contains(out.String(), secret) {
			t.Errorf("%q was let out", secret)
		}
	}
}
