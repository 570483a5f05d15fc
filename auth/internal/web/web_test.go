package web

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// request takes headers as "Name: value".
func request(method, target, body string, headers ...string) *http.Request {
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	return r
}

func TestKindsOfClient(t *testing.T) {
	type kind struct{ navigation, json, browser, page bool }
	for _, c := range []struct {
		headers []string
		want    kind
	}{
		{nil, kind{json: true, page: true}},
		{[]string{"Accept: text/html"}, kind{navigation: true, browser: true, page: true}},
		{[]string{"Content-Type: " + formType}, kind{page: true}},
		{[]string{"Content-Type: " + jsonType, "Accept: text/html"}, kind{json: true}},
		{[]string{"Sec-Fetch-Mode: cors"}, kind{json: true, browser: true}},
		{[]string{"HX-Request: true"}, kind{browser: true, page: true}},
	} {
		r := request("POST", "/", "", c.headers...)
		if got := (kind{IsNavigation(r), WantsJSON(r), IsBrowser(r), ExpectsPage(r)}); got != c.want {
			t.Errorf("%q: %+v, want %+v", c.headers, got, c.want)
		}
	}
}

func TestReadFields(t *testing.T) {
	for _, c := range []struct {
		contentType, body, want string
		err                     error
	}{
		{formType, "name=a+b", "a b", nil},
		{jsonType + "; charset=utf-8", `{"name":"a b"}`, "a b", nil},
		{formType, "", "", nil}, // and not the query's
		{formType, "name=%zz", "", ErrInvalidForm},
		{jsonType, `{"name":{}}`, "", ErrInvalidJSON},
		{"text/plain", "name=a", "", ErrMediaType},
		{formType, strings.Repeat("a", MaxBodyBytes+1), "", ErrTooLarge},
	} {
		fields, err := ReadFields(httptest.NewRecorder(), request("POST", "/?name=query", c.body, "Content-Type: "+c.contentType))
		if got := fields.Get("name"); got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%s %.20q: %q, %v", c.contentType, c.body, got, err)
		}
	}
}

func TestPrefix(t *testing.T) {
	for _, c := range []struct {
		prefix               Prefix
		target, routed       string
		wantPrefix, wantPath string
	}{
		{"", "/me", "/me", "", "/me"},
		{"", "/app/me", "/me", "/app", "/app/me"},
		{"", "//evil.test/me", "/me", "", "//evil.test/me"},
		{"/", "/api/me", "/me", "", "/api/me"},
		{"/app/", "/me", "/me", "/app", "/app/me"},
	} {
		r := request("GET", c.target, "")
		if prefix, path := c.prefix.Of(r, c.routed), c.prefix.BrowserPath(r); prefix != c.wantPrefix || path != c.wantPath {
			t.Errorf("%+v: prefix %q, path %q", c, prefix, path)
		}
	}
}

func TestOrigins(t *testing.T) {
	o, err := NewOrigins(OriginConfig{Trusted: []string{"https://partner.test"}, Exempt: []string{"POST /hook"}, Cookie: Cookie{Secure: true}})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		method, path, origin string
		want                 error
	}{
		{"POST", "/", "https://example.com", nil}, {"POST", "/", "https://partner.test", nil},
		{"GET", "/", "https://evil.test", nil}, {"POST", "/hook", "https://evil.test", nil},
		{"POST", "/", "https://evil.test", ErrCrossOrigin}, {"POST", "/", "http://example.com", ErrPlainHTTP},
	} {
		if err := o.Check(request(c.method, c.path, "", "Origin: "+c.origin)); !errors.Is(err, c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
