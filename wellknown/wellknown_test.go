package wellknown_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/latchkey-go/latchkey/wellknown"
)

func TestAnswers(t *testing.T) {
	catchAll := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusOK) })
	for target, location := range map[string]string{
		"":                             "/change-password",
		"/settings?tab=password":       "/settings?tab=password",
		"https://id.example.com/p#new": "https://id.example.com/p#new",
	} {
		h, err := wellknown.New(target)
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range []struct {
			handler      http.Handler
			method, path string
			want         int
		}{
			{h, "GET", wellknown.ChangePasswordPath, 302},
			{h, "HEAD", wellknown.ChangePasswordPath, 302},
			{h, "POST", wellknown.ChangePasswordPath, 405},
			{h, "GET", wellknown.ProbePath, 404},
			{h.Middleware(catchAll), "GET", wellknown.ChangePasswordPath, 302},
			{h.Middleware(catchAll), "GET", wellknown.ProbePath, 404},
			{h.Middleware(catchAll), "GET", "/.well-known/security.txt", 200},
		} {
			w := httptest.NewRecorder()
			c.handler.ServeHTTP(w, httptest.NewRequest(c.method, c.path, nil))
			if got := w.Header().Get("Location"); w.Code != c.want || (c.want == 302 && got != location) {
				t.Errorf("%q: %s %s = %d to %q", target, c.method, c.path, w.Code, got)
			}
		}
	}
}

func TestBadTargetFailsAtSetUp(t *testing.T) {
	for _, target := range []string{
		"change-password", "//example.com", `/\example.com`, "javascript:alert(1)", "https://", "/a\nb",
		"https://user:pass@example.com/", wellknown.ChangePasswordPath,
	} {
		if _, err := wellknown.New(target); err == nil {
			t.Errorf("%q was accepted", target)
		}
	}
}

func Example() {
	discovery, err := wellknown.New("/settings/password")
	if err != nil {
		log.Fatal(err)
	}
	site := discovery.Middleware(http.NewServeMux())

	w := httptest.NewRecorder()
	site.ServeHTTP(w, httptest.NewRequest("GET", "/.well-known/change-password", nil))
	fmt.Println(w.Code, w.Header().Get("Location"))
	// Output: 302 /settings/password
}
