package session

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// There are two cookies. One holds a sign-in. The other holds a guest's session, which has only the
// app's values. A request can look anonymous although its browser is signed in: it may come from
// another site, or have set out before the sign-in. If its answer set the first cookie, that would
// sign the user out. So only signing in and signing out ever touch the first cookie.

const guestSuffix = "-guest"

// maxSignInCookies bounds the lookups of one request. A browser sends several cookies of one name
// if they were set for different domains or paths.
const maxSignInCookies = 3

// cookieName checks the cookie's settings, and returns its name with the strongest prefix that they allow.
func (c Config) cookieName() (string, error) {
	domain := strings.TrimPrefix(c.CookieDomain, ".")
	_, notIP := netip.ParseAddr(domain)
	switch {
	case strings.HasPrefix(c.CookieName, "__") || (&http.Cookie{Name: c.CookieName}).Valid() != nil: //nolint:gosec // never sent
		return "", errors.New("session: Config.CookieName must be a plain cookie name, without a prefix such as __Host-")
	case c.CookieDomain != "" && (notIP == nil || !strings.Contains(domain, ".") || strings.HasSuffix(domain, ".") || (&http.Cookie{Name: "x", Domain: domain}).Valid() != nil): //nolint:gosec // never sent
		return "", fmt.Errorf("session: Config.CookieDomain is %q; it must be a domain in ASCII, such as example.com, with no scheme or port", c.CookieDomain)
	case c.CookieSameSite < http.SameSiteLaxMode || c.CookieSameSite > http.SameSiteNoneMode:
		return "", errors.New("session: Config.CookieSameSite must be http.SameSiteLaxMode, SameSiteStrictMode or SameSiteNoneMode")
	case c.InsecureCookie && c.CookieSameSite == http.SameSiteNoneMode:
		return "", errors.New("session: Config.CookieSameSite cannot be None with InsecureCookie, as browsers drop such a cookie")
	case c.InsecureCookie:
		return c.CookieName, nil
	case domain != "":
		return "__Secure-" + c.CookieName, nil
	}
	return "__Host-" + c.CookieName, nil
}

// presented holds the well-formed tokens that a request came with.
type presented struct {
	bearer string
	signIn [maxSignInCookies]string
	guest  string
}

// read takes the tokens from r. If it has a Bearer token of our shape, its cookies are ignored. A
// Bearer token of any other shape belongs to the app or to a proxy.
func (p *presented) read(r *http.Request, cookieName string) {
	if values := r.Header["Authorization"]; len(values) > 0 {
		scheme, rest, _ := strings.Cut(values[0], " ")
		if rest = strings.TrimLeft(rest, " "); strings.EqualFold(scheme, "Bearer") && wellFormed(rest) {
			p.bearer = rest
			return
		}
	}
	// Not r.Cookies, which builds every cookie on the heap.
	n := 0
	for _, line := range r.Header["Cookie"] {
		for pair := range strings.SplitSeq(line, ";") {
			name, value, _ := strings.Cut(strings.TrimLeft(pair, " "), "=")
			suffix, ours := strings.CutPrefix(name, cookieName)
			switch {
			case !ours || !wellFormed(value):
			case suffix == guestSuffix:
				p.guest = value // browsers send the newest last
			case suffix == "" && n < len(p.signIn) && !slices.Contains(p.signIn[:n], value):
				p.signIn[n] = value
				n++
			}
		}
	}
}

// cookies returns the tokens of all the request's cookies as one string, whether or not they are live.
func (p *presented) cookies() string { return strings.Join(p.signIn[:], "") + p.guest }

// setCookies makes h hold the Set-Cookie lines that the session now needs, in place of any that an
// earlier call added. The caller holds mu.
func (s *Session) setCookies(h http.Header) {
	if !s.cookieChanged && s.cookieLines == nil {
		return
	}
	others := slices.DeleteFunc(slices.Clone(h["Set-Cookie"]), func(line string) bool { return slices.Contains(s.cookieLines, line) })
	s.cookieLines = s.neededCookies()
	if h["Set-Cookie"] = append(slices.Clone(s.cookieLines), others...); len(h["Set-Cookie"]) == 0 {
		delete(h, "Set-Cookie")
	}
}

func (s *Session) neededCookies() (lines []string) {
	if !s.cookieChanged {
		return nil
	}
	name, isGuest := s.m.config.CookieName, s.token != "" && s.record.UserID == ""
	if s.record.UserID != "" {
		lines = append(lines, s.cookieLine(name, s.token, s.record))
		if c := s.loginCookie; c != nil {
			expires := time.Now().Add(time.Duration(c.MaxAge) * time.Second)
			lines = append(lines, s.cookieLine(c.Name, c.Value, Record{Remember: c.MaxAge > 0, Deadline: expires}))
		}
	} else if s.signedOut {
		lines = append(append(lines, s.cookieLine(name, "", Record{})), s.evictBackForwardCache()...)
	}
	if isGuest {
		lines = append(lines, s.cookieLine(name+guestSuffix, s.token, s.record))
	} else if s.presented.guest != "" { // so that its values do not reach the browser's next user
		lines = append(lines, s.cookieLine(name+guestSuffix, "", Record{}))
	}
	return lines
}

// evictBackForwardCache keeps Chromium from showing a private page again when Back is pressed after a
// sign-out. It drops a no-store page from that cache once cookies have changed, but for the page that
// follows a sign-in it overlooks as many changes as the sign-in made. So a sign-out makes more, by
// setting and removing a cookie that means nothing. Clear-Site-Data does not help, and is slow.
func (s *Session) evictBackForwardCache() []string {
	if !strings.Contains(s.writer.request.UserAgent(), "Chrome/") {
		return nil
	}
	name := s.m.config.CookieName + "-ended"
	return slices.Repeat([]string{s.cookieLine(name, "1", Record{Deadline: time.Now()}), s.cookieLine(name, "", Record{})}, 3)
}

// cookieLine has scs write the cookie for r. The zero Record gives one that removes the cookie.
func (s *Session) cookieLine(name, token string, r Record) string {
	sm, w := *s.m.scs, headerOnly{header: http.Header{}}
	sm.Cookie.Name, sm.Cookie.Persist = name, r.Remember
	// Many browsers take a cookie from a page on another site only if it is kept for that site alone.
	if sm.Cookie.SameSite == http.SameSiteNoneMode && isThirdParty(s.writer.request) {
		sm.Cookie.Partitioned = true
	}
	// Not the request's context, where scs would find the flag of its own RememberMe.
	sm.WriteSessionCookie(s.m.noValues, w, token, r.Deadline)
	return w.header.Get("Set-Cookie")
}

func isThirdParty(r *http.Request) bool {
	return r.Header.Get("Sec-Fetch-Site") == "cross-site" && r.Header.Get("Sec-Fetch-Dest") != "document"
}

// endOtherCookies ends the sessions of any further sign-in cookies of the request. The response cannot
// remove those, so one of them would take over from the cookie that it replaces.
func (s *Session) endOtherCookies(keep ID) error {
	if s.presented.signIn[1] == "" {
		return nil
	}
	for _, token := range s.presented.signIn {
		if token == "" || token == s.token || idOf(token) == keep {
			continue
		}
		r, _, err := s.m.findByToken(s.ctx.Context, token, false)
		if err == nil {
			err = s.m.delete(s.ctx.Context, r.ID)
		}
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
	}
	return nil
}

type headerOnly struct {
	http.ResponseWriter
	header http.Header
}

func (w headerOnly) Header() http.Header { return w.header }
