package auth_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/trustelem/zxcvbn/frequency"

	"github.com/latchkey-go/latchkey/auth"
)

func codeOf(err error) string {
	if refusal, ok := errors.AsType[auth.Refusal](err); ok {
		return refusal.Code
	} else if err != nil {
		return "error"
	}
	return ""
}

func TestPasswordPolicy(t *testing.T) {
	policy, user := auth.PasswordPolicy{Words: []string{"Acme Books"}}, auth.User{Username: "marisol@example.com"}
	for password, want := range map[string]string{
		"qzvxkwj":                      "password_too_short",
		"ñéíóúñé":                      "password_too_short",
		"qzvxkwjp":                     "",
		"8402917365":                   "",
		"all lower case and spaces":    "",
		"密码不是很容易猜到":                    "",
		"MARISOL@example.com":          "password_has_username",
		"marisol2026":                  "password_has_username",
		"marisol rows across the lake": "",
		"acmebooks1!":                  "password_has_word",
		"Acme Books marisol":           "password_has_word",
		"Password123":                  "password_common",
		"princess":                     "password_common",
		"         ":                    "password_common",
	} {
		if got := codeOf(policy.CheckPassword(t.Context(), user, password)); got != want {
			t.Errorf("%q: %q, want %q", password, got, want)
		}
	}
	if got := codeOf(auth.PasswordPolicy{MinLength: 15}.CheckPassword(t.Context(), user, "only fourteen!")); got != "password_too_short" {
		t.Errorf("MinLength 15: %q", got)
	}
}

func TestThousandsOfCommonPasswordsAreRefused(t *testing.T) {
	long := 0
	for _, password := range frequency.FrequencyLists["passwords"] {
		if len(password) < 8 {
			continue
		}
		if long++; long%50 == 0 && codeOf(auth.PasswordPolicy{}.CheckPassword(t.Context(), auth.User{}, password)) != "password_common" {
			t.Errorf("%q passed", password)
		}
	}
	if long < 11_000 {
		t.Errorf("the list has only %d passwords that are long enough to pass", long)
	}
}

type noDigits struct{}

func (noDigits) CheckPassword(_ context.Context, _ auth.User, password string) error {
	if strings.ContainsAny(password, "0123456789") {
		return &auth.Refusal{Code: "digits", Message: "Leave out the digits."}
	}
	return nil
}

func TestPolicyCanBeReplaced(t *testing.T) {
	c := newApp(t, func(_ *app, c *auth.Config) { c.Policy = noDigits{} }).signedIn("ana")
	change(c, password, "a long phrase with 1").Want(400, `"error":"digits"`, "Leave out the digits.")
	change(c, password, "x").Want(204)
	change(newApp(t, func(_ *app, c *auth.Config) { c.AppName = "Initech" }).signedIn("ana"), password, "initech99").Want(400, "password_has_word")
}
