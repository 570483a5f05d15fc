package page

import (
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
)

// sample has what the error page reads of an auth.Page.
type sample struct {
	AppName, Error, Notice string
	Links                  struct{ Home string }
}

func (sample) Text(key string) string { return English(key) }

func TestThePolicyAllowsThePagesStyle(t *testing.T) {
	pages, err := Parse[sample]()
	if err != nil {
		t.Fatal(err)
	}
	var html strings.Builder
	if err := pages.Execute(&html, Error, sample{Error: "<b>"}); err != nil || !strings.Contains(html.String(), "&lt;b&gt;") {
		t.Fatalf("%v: %s", err, &html)
	}
	_, css, _ := strings.Cut(html.String(), "<style>")
	css, _, _ = strings.Cut(css, "</style>")
	if sum := sha256.Sum256([]byte(css)); !strings.Contains(pages.Policy(), base64.StdEncoding.EncodeToString(sum[:])) {
		t.Errorf("the policy %q does not name the style", pages.Policy())
	}
}

func TestSendKeepsTheSitesPolicyOnlyForItsOwnPages(t *testing.T) {
	for policy, want := range map[string][]string{"ours": {"ours"}, "": {"site", neverFramed}} {
		w := httptest.NewRecorder()
		w.Header().Set("Content-Security-Policy", "site")
		Send(w, http.StatusOK, policy, nil)
		if got := w.Header()["Content-Security-Policy"]; !slices.Equal(got, want) || w.Header().Get("Cache-Control") != "no-store" {
			t.Errorf("%q: headers %v", policy, w.Header())
		}
	}
}

func TestATranslatorFallsBack(t *testing.T) {
	spanish := Translator(func(_ *http.Request, key string) string { return map[string]string{"a": "uno"}[key] })
	if got := spanish.Text(nil, "a", "one") + spanish.Text(nil, "b", "two") + Translator(nil).Text(nil, "a", "one"); got != "unotwoone" {
		t.Error(got)
	}
}
