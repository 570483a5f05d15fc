package auth

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/passwordenc"
)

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
