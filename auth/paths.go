package auth

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

// omitted is the path of a handler that is not offered.
const omitted = "-"

// Paths says where [Auth.Mount] puts the handlers, and where links and redirects
// lead, below [Config.Prefix]. If you mount a handler yourself, give its path here.
// ChangePassword, Sessions and Token may be "-" to leave them out.
type Paths struct {
	Home            string // after a sign-in with no next page; the default is "/"
	Login           string // "/login"
	Logout          string // "/logout"
	ChangePassword  string // "/change-password"
	ConfirmPassword string // "/confirm-password"
	Sessions        string // "/sessions"
	Token           string // "/token"
}

type pathField struct {
	name, standard string
	path           *string
	optional       bool
}

func (p *Paths) fields() []pathField {
	return []pathField{
		{"Home", "/", &p.Home, false},
		{"Login", "/login", &p.Login, false},
		{"Logout", "/logout", &p.Logout, false},
		{"ChangePassword", "/change-password", &p.ChangePassword, true},
		{"ConfirmPassword", "/confirm-password", &p.ConfirmPassword, false},
		{"Sessions", "/sessions", &p.Sessions, true},
		{"Token", "/token", &p.Token, true},
	}
}

func (p Paths) withDefaults() (Paths, error) {
	used := map[string]string{}
	for _, f := range p.fields() {
		*f.path = cmp.Or(*f.path, f.standard)
		if *f.path == omitted && f.optional {
			continue
		}
		if !plainPath(*f.path) {
			return p, fmt.Errorf("auth: Config.Paths.%s is %q; it must be a plain path such as %s", f.name, *f.path, f.standard)
		}
		if other := used[*f.path]; other != "" && other != "Home" {
			return p, fmt.Errorf("auth: Config.Paths.%s and %s are both %q", other, f.name, *f.path)
		}
		used[*f.path] = f.name
	}
	return p, nil
}

// plainPath reports whether s is a local path that needs no escaping and that no
// router takes for a pattern.
func plainPath(s string) bool {
	const alphabet = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/-._~"
	return strings.Trim(s, alphabet) == "" && !strings.Contains(s, "//") && localURL(s) != ""
}

func (c *Config) prefix() string { return strings.TrimRight(c.Prefix, "/") }

func link(prefix, path string) string {
	if path == omitted {
		return ""
	}
	return prefix + path
}

// links returns Config.Paths as the browser must see them, and "" for those left out.
func (a *Auth) links(r *http.Request) Paths {
	prefix, paths := a.prefix(r), a.config.Paths
	for _, f := range paths.fields() {
		*f.path = link(prefix, *f.path)
	}
	return paths
}

// prefix is Config.Prefix, or else what chi's Mount or http.StripPrefix took off.
func (a *Auth) prefix(r *http.Request) string {
	v := visitFrom(r.Context())
	if a.config.Prefix != "" || v == nil {
		return a.config.prefix()
	}
	prefix, ok := strings.CutSuffix(strings.TrimRight(requestURL(r).Path, "/"), strings.TrimRight(v.below, "/"))
	if !ok || !plainPath(prefix) {
		return ""
	}
	return strings.TrimRight(prefix, "/")
}

// requestURL is the URL as it reached the server, before any StripPrefix.
func requestURL(r *http.Request) *url.URL {
	if u, err := url.ParseRequestURI(r.RequestURI); err == nil {
		return u
	}
	return r.URL
}

// ownPath is the request's path as the browser sees it.
func (a *Auth) ownPath(r *http.Request) string {
	path, prefix := cmp.Or(requestURL(r).EscapedPath(), "/"), a.config.prefix()
	if path == prefix || strings.HasPrefix(path, prefix+"/") {
		return path
	}
	return prefix + path // a proxy took it off
}
