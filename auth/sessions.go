package auth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/latchkey-go/latchkey/auth/internal/web"
	"github.com/latchkey-go/latchkey/session"
)

// SessionInfo describes a session to its user.
type SessionInfo struct {
	// ID is not a token: it cannot be used to sign in.
	ID session.ID `json:"id"`
	// Browser is a short reading of UserAgent, such as "Firefox, Linux".
	Browser string `json:"browser"`
	// UserAgent and Address are as at sign-in.
	UserAgent string    `json:"user_agent"`
	Address   string    `json:"address"`
	Created   time.Time `json:"created"`
	// LastSeen lags by up to a minute.
	LastSeen time.Time `json:"last_seen"`
	// Bearer is set for an API token.
	Bearer bool `json:"bearer"`
	// Current is set for the session of the request that asked.
	Current bool `json:"current"`
}

// ListSessions returns a user's sessions and tokens, newest first.
func (a *Auth) ListSessions(ctx context.Context, userID string) ([]SessionInfo, error) {
	return a.control.list(ctx, userID)
}

// EndSession ends one of a user's sessions. If they have none with that id, it
// returns a [Refusal] that is also [session.ErrNotFound].
func (a *Auth) EndSession(ctx context.Context, userID string, id session.ID) error {
	return a.control.endOne(ctx, userID, id)
}

// EndOtherSessions ends the signed-in caller's sessions and tokens, but for this one.
func (a *Auth) EndOtherSessions(r *http.Request) error {
	state, err := a.state(r)
	if err != nil {
		return err
	}
	return a.control.endOthers(r, state)
}

// EndUserSessions ends all of a user's sessions and tokens.
func (a *Auth) EndUserSessions(ctx context.Context, userID string) error {
	if userID == "" {
		return errors.New("auth: EndUserSessions needs a user ID; for everyone, call EndAllSessions")
	}
	return a.control.endUser(ctx, userID)
}

// EndAllSessions signs everyone out. That can take long, so only ctx bounds it.
func (a *Auth) EndAllSessions(ctx context.Context) error { return a.control.endAll(ctx) }

// sessionControl lists sessions, and ends them when a user or an operator asks.
type sessionControl struct {
	accounts *accounts
	sessions *session.Manager
	events   *reporter
}

// list leaves out sessions that are still stored but would be ended by their next request.
func (c *sessionControl) list(ctx context.Context, userID string) ([]SessionInfo, error) {
	account, err := c.accounts.byID(ctx, userID)
	if err != nil {
		return nil, err
	}
	records, err := c.sessions.List(ctx, account.ID)
	if err != nil {
		return nil, err
	}
	var current session.ID
	if s := session.From(ctx); s != nil {
		current = s.Record().ID
	}
	list := make([]SessionInfo, 0, len(records))
	for _, r := range records {
		if r.ID == current { // whose idle timer is renewed only when the response begins
			r.LastSeen = time.Now().Truncate(time.Microsecond)
		}
		if account.hasStamp(r.Stamp) && !account.Disabled {
			list = append(list, SessionInfo{
				ID: r.ID, Browser: web.BrowserName(r.UserAgent), UserAgent: r.UserAgent, Address: r.Address,
				Created: r.Created.UTC(), LastSeen: r.LastSeen.UTC(), Bearer: r.Bearer, Current: r.ID == current,
			})
		}
	}
	return list, nil
}

func (c *sessionControl) signOut(r *http.Request, state *requestState) error {
	id := state.session.Record().ID
	if err := state.session.End(); err != nil {
		return err
	}
	if p := state.principal.Swap(nil); p != nil {
		c.events.reportRequest(r, Event{Kind: EventSignOut, User: p.user, Session: id})
	}
	return nil
}

func (c *sessionControl) endOne(ctx context.Context, userID string, id session.ID) error {
	records, err := c.sessions.List(ctx, userID)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(records, func(r session.Record) bool { return r.ID == id }) {
		return fmt.Errorf("%w: %w", errNoSuchSession, session.ErrNotFound)
	}
	if err := c.sessions.End(ctx, id); err != nil {
		return err
	}
	c.events.report(ctx, Event{Kind: EventRevoked, Reason: ReasonRequested, User: User{ID: userID}, Session: id})
	return nil
}

func (c *sessionControl) endOthers(r *http.Request, state *requestState) error {
	user, err := state.user()
	if err != nil {
		return err
	}
	if err := c.sessions.EndUser(state, user.ID, state.session.Record().ID); err != nil {
		return err
	}
	c.events.reportRequest(r, Event{Kind: EventRevoked, Reason: ReasonRequested, User: user})
	return nil
}

func (c *sessionControl) endUser(ctx context.Context, userID string) error {
	if err := c.sessions.EndUser(ctx, userID, session.ID{}); err != nil {
		return err
	}
	c.events.report(ctx, Event{Kind: EventRevoked, Reason: ReasonRequested, User: User{ID: userID}})
	return nil
}

func (c *sessionControl) endAll(ctx context.Context) error {
	if err := c.sessions.EndAll(ctx); err != nil {
		return err
	}
	c.events.report(ctx, Event{Kind: EventRevoked, Reason: ReasonRequested})
	return nil
}
