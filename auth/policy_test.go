package auth_test

import (
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/trustelem/zxcvbn/frequency"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

func codeOf(err error) string {
	if refusal, ok := errors.AsType[*auth.Refusal](err); ok {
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

// The mock follows the range API's documentation: GET /range/{five hex digits} gives
// SUFFIX:COUNT lines, which Add-Padding fills out with entries whose count is 0.
func TestPwnedPasswords(t *testing.T) {
	const breached, padding = "seen in a breach once", "only there as padding"
	mux := http.NewServeMux()
	mux.HandleFunc("GET /range/{prefix}", func(w http.ResponseWriter, r *http.Request) {
		if !regexp.MustCompile(`^[0-9A-F]{5}$`).MatchString(r.PathValue("prefix")) || r.Header.Get("Add-Padding") != "true" || r.UserAgent() == "" {
			t.Errorf("request %s with %v", r.URL, r.Header)
		}
		for i := range 800 {
			fmt.Fprintf(w, "%035X:%d\r\n", i, i%2)
		}
		for password, count := range map[string]int{breached: 3, padding: 0} {
			if suffix, ok := strings.CutPrefix(fmt.Sprintf("%X", sha1.Sum([]byte(password))), r.PathValue("prefix")); ok {
				fmt.Fprintf(w, "%s:%d", suffix, count)
			}
		}
	})
	mux.HandleFunc("/down/", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) })
	mux.HandleFunc("/portal/", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Log in to the Wi-Fi</html>") })
	mux.HandleFunc("/hang/", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	url := testserver.New(t, mux).URL

	policy := auth.PasswordPolicy{Next: auth.PwnedPasswords{URL: url + "/range/", FailClosed: true}}
	for password, want := range map[string]string{breached: "password_breached", padding: "", newPassword: ""} {
		if got := codeOf(policy.CheckPassword(t.Context(), auth.User{}, password)); got != want {
			t.Errorf("%q: %q, want %q", password, got, want)
		}
	}
	for _, path := range []string{"/down/", "/portal/", "/hang/"} {
		var log strings.Builder
		p := auth.PwnedPasswords{URL: url + path, Timeout: 50 * time.Millisecond, Logger: slog.New(slog.NewTextHandler(&log, nil))}
		if err := p.CheckPassword(t.Context(), auth.User{}, breached); err != nil || !strings.Contains(log.String(), "unchecked") || strings.Contains(log.String(), path) {
			t.Errorf("%s: %v, logged %q", path, err, log.String())
		}
		if p.FailClosed = true; codeOf(p.CheckPassword(t.Context(), auth.User{}, breached)) != "error" {
			t.Errorf("%s passed with FailClosed", path)
		}
	}
}
