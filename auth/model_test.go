package auth_test

import (
	"context"
	"flag"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/latchkey-go/latchkey/auth"
)

// The model: a token works from its sign-in until it is replaced, signed out, idle or
// old, or its user's password changes, or its user is disabled or revoked.
type model struct {
	users  map[string]*modelUser
	tokens map[string]*modelToken // by cookie; ended ones stay, to be tried again
}

type modelUser struct {
	password string
	disabled bool
}

type modelToken struct {
	user          string
	created, seen time.Time
	ended         bool
}

func (m *model) use(cookie string) *modelToken {
	s := m.tokens[cookie]
	if s == nil || s.ended || time.Since(s.seen) >= 30*time.Minute || time.Since(s.created) >= 2*time.Hour {
		return nil
	}
	s.seen = time.Now()
	return s
}

func (m *model) end(user string) {
	for _, s := range m.tokens {
		s.ended = s.ended || s.user == user
	}
}

func (m *model) begin(cookie, user string) {
	m.tokens[cookie] = &modelToken{user: user, created: time.Now(), seen: time.Now()}
}

type step struct {
	Op, User string
	Browser  int
	Right    bool
	Minutes  int
}

func TestAgainstAModel(t *testing.T) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		_ = flag.Set("rapid.seed", "1")
	}
	steps := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) step {
		return step{
			Op:      rapid.SampledFrom([]string{"login", "use", "wait", "login", "change", "logout", "replay", "toggle", "revoke"}).Draw(t, "op"),
			User:    rapid.SampledFrom([]string{"ana", "ben"}).Draw(t, "user"),
			Browser: rapid.IntRange(0, 2).Draw(t, "browser"),
			Right:   rapid.IntRange(0, 4).Draw(t, "right") < 4,
			Minutes: rapid.SampledFrom([]int{29, 1, 15, 30}).Draw(t, "minutes"),
		}
	}), 20, 60)
	rapid.Check(t, func(rt *rapid.T) {
		plan := steps.Draw(rt, "steps")
		var err error
		synctest.Test(t, func(t *testing.T) { err = runPlan(t, plan) })
		if err != nil {
			rt.Fatal(err)
		}
	})
}

func runPlan(t *testing.T, plan []step) error {
	a := newApp(t, func(_ *app, c *auth.Config) { c.Session.Lifetime, c.Throttle.InsecureDisable = 2*time.Hour, true })
	a.put("ben", "{noop}"+password) // so that a rehash is part of it
	m := &model{map[string]*modelUser{"ana": {password: password}, "ben": {password: password}}, map[string]*modelToken{}}
	browsers := []*client{a.Client(), a.Client(), a.Client()}
	for i, s := range plan {
		if got, want := m.apply(a, browsers[s.Browser], s, fmt.Sprint("password of step ", i)); got != want {
			return fmt.Errorf("step %d, %+v: got %s, want %s", i, s, got, want)
		}
	}
	return nil
}

func (m *model) apply(a *app, c *client, s step, fresh string) (got, want string) {
	typed := func(user string) string {
		if s.Right {
			return m.users[user].password
		}
		return "wrong"
	}
	switch user := m.users[s.User]; s.Op {
	case "login":
		old := m.use(c.Cookie())
		got, want = fmt.Sprint(login(c, s.User, typed(s.User)).Status), "401"
		if s.Right && !user.disabled {
			if want = "200"; old != nil {
				old.ended = true
			}
			m.begin(c.Cookie(), s.User)
		}
	case "change":
		token := m.use(c.Cookie())
		if token == nil {
			return fmt.Sprint(change(c, password, fresh).Status), "401"
		}
		got, want = fmt.Sprint(change(c, typed(token.user), fresh).Status), "403"
		if s.Right {
			m.users[token.user].password, want = fresh, "204"
			m.end(token.user)
			m.begin(c.Cookie(), token.user)
		}
	case "logout":
		if token := m.use(c.Cookie()); token != nil {
			token.ended = true
		}
		return fmt.Sprint(c.JSON("/logout", nil).Status), "204"
	case "use":
		return m.probe(c)
	case "replay":
		for cookie := range m.tokens {
			if got, want = m.probe(a.Client().SetCookie(cookie)); got != want {
				break
			}
		}
	case "toggle":
		if user.disabled = !user.disabled; user.disabled {
			m.end(s.User)
		}
		a.setDisabled(s.User, user.disabled)
	case "revoke":
		m.end(s.User)
		a.must(a.EndUserSessions(context.Background(), "id-"+s.User))
	case "wait":
		time.Sleep(time.Duration(s.Minutes) * time.Minute)
	}
	return got, want
}

func (m *model) probe(c *client) (got, want string) {
	if token := m.use(c.Cookie()); token != nil {
		want = token.user
	}
	return c.Get("/public").Field("username"), want
}
