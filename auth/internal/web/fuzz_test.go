package web

import (
	"encoding/json"
	"net/url"
	"path"
	"strings"
	"testing"
)

func FuzzLocalURL(f *testing.F) {
	for _, seed := range []string{"/", "/a?b=//c#d", "//h", `/\h`, `/a/../\h`, "/%5Ch", "/\t/h", "https://h", "/é", "/a%2f..%2f/h"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, next string) {
		got := LocalURL(next)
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
