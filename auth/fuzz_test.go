package auth

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/passwordenc"
)

func FuzzLocalURL(f *testing.F) {
	for _, seed := range []string{"/", "/a?b=//c#d", "//h", `/\h`, `/a/../\h`, "/%5Ch", "/\t/h", "https://h", "/é", "/a%2f..%2f/h"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, next string) {
		got := localURL(next)
		if got == "" {
			return
		}
		// Read it as a browser would, also after something has decoded or cleaned it.
		raw, _, _ := strings.Cut(strings.ReplaceAll(got, "#", "?"), "?")
		decoded, err := url.PathUnescape(raw)
		if err != nil || strings.ContainsFunc(got, func(r rune) bool { return r <= ' ' || r > '~' }) {
			t.Fatalf("%q gives %q, which is not fit for a header", next, got)
		}
		browser := strings.NewReplacer(`\`, "/", "\t", "", "\n", "", "\r", "")
		for _, p := range []string{raw, decoded, path.Clean(decoded)} {
			if p = browser.Replace(p); !strings.HasPrefix(p, "/") || strings.HasPrefix(p, "//") {
				t.Fatalf("%q gives %q, which leaves the site", next, got)
			}
		}
	})
}

func FuzzFlatJSON(f *testing.F) {
	for _, seed := range []string{`{}`, `{"username":"a","remember":true,"x":null,"n":1}`, `{"a":[`, `{"a":"1","a":"2"}`, `{"a":"\ud800"} 1`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		got, err := parseFlatJSON(body)
		if err != nil {
			return
		}
		var want map[string]json.RawMessage
		if err := json.Unmarshal(body, &want); err != nil || len(want) != len(got) {
			t.Fatalf("accepted %q as %v; encoding/json says %v", body, got, err)
		}
		for name, raw := range want {
			var s string
			if json.Unmarshal(raw, &s) == nil && s != got.Get(name) {
				t.Fatalf("%q is %q, want %q", name, got.Get(name), s)
			}
		}
	})
}

// Whatever the header, the answer is 401, or 200 for the one right password.
func FuzzAuthorization(f *testing.F) {
	for _, seed := range []string{"Basic YW5hOnB3", "Basic YW5hOg==", "basic AP86/w==", "Basic Og==", "Basic", "Bearer " + strings.Repeat("a", 64), "Bearer \x00"} {
		f.Add(seed)
	}
	users := new(MemoryUsers)
	_ = users.Put(Account{User: User{Username: "ana"}, PasswordHash: "pw"})
	a, err := New(Config{
		Users: users, Basic: true, Encoder: passwordenc.InsecurePlainText{},
		Throttle: Throttle{InsecureDisable: true}, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		f.Fatal(err)
	}
	defer a.Close()
	h := a.Middleware(a.Require(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})))
	f.Fuzz(func(t *testing.T, authorization string) {
		w, r := httptest.NewRecorder(), httptest.NewRequest("GET", "/", nil)
		r.Header.Set("Authorization", authorization)
		want := 401
		if name, password, _ := r.BasicAuth(); strings.EqualFold(strings.TrimSpace(name), "ana") && password == "pw" {
			want = 200
		}
		if h.ServeHTTP(w, r); w.Code != want {
			t.Fatalf("status %d, want %d", w.Code, want)
		}
	})
}
