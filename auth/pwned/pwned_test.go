package pwned_test

import (
	"crypto/sha1"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/pwned"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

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

	policy := auth.PasswordPolicy{Next: pwned.Checker{URL: url + "/range/", FailClosed: true}}
	for password, want := range map[string]error{breached: auth.Refusal{Code: "password_breached"}, padding: nil, "never seen anywhere": nil} {
		if err := policy.CheckPassword(t.Context(), auth.User{}, password); !errors.Is(err, want) {
			t.Errorf("%q: %v, want %v", password, err, want)
		}
	}
	for _, path := range []string{"/down/", "/portal/", "/hang/"} {
		var log strings.Builder
		p := pwned.Checker{URL: url + path, Timeout: 50 * time.Millisecond, Logger: slog.New(slog.NewTextHandler(&log, nil))}
		if err := p.CheckPassword(t.Context(), auth.User{}, breached); err != nil || !strings.Contains(log.String(), "unchecked") || strings.Contains(log.String(), path) {
			t.Errorf("%s: %v, logged %q", path, err, log.String())
		}
		p.FailClosed = true
		if err := p.CheckPassword(t.Context(), auth.User{}, breached); err == nil || errors.As(err, new(auth.Refusal)) {
			t.Errorf("%s passed with FailClosed", path)
		}
	}
}

func Example() {
	a, err := auth.New(auth.Config{
		Users:  new(auth.MemoryUsers),
		Policy: auth.PasswordPolicy{MinLength: 15, Words: []string{"Acme"}, Next: pwned.Checker{}},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()
}
