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
	return a.revoker.list(ctx, userID)
}

// EndSession ends one of a user's sessions. If they have none with that id, it
// returns a [Refusal] that is also [session.ErrNotFound].
func (a *Auth) EndSession(ctx context.Context, userID string, id session.ID) error {
	return a.revoker.endOne(ctx, userID, id)
}

// EndOtherSessions ends the signed-in caller's sessions and tokens, but for this one.
func (a *Auth) EndOtherSessions(r *http.Request) error {
	state, err := a.state(r)
	if err != nil {
		return err
	}
	return a.revoker.endOthers(r, state)
}

// EndUserSessions ends all of a user's sessions and tokens.
func (a *Auth) EndUserSessions(ctx context.Context, userID string) error {
	if userID == "" {
		return errors.New("auth: EndUserSessions needs a user ID; for everyone, call EndAllSessions")
	}
	return a.revoker.endUser(ctx, userID)
}

// EndAllSessions signs everyone out. That can take long, so only ctx bounds it.
func (a *Auth) EndAllSessions(ctx context.Context) error { return a.revoker.endAll(ctx) }

// A revoker lists sessions, and ends them when a user or an operator asks.
type revoker struct {
	accounts *accounts
	sessions *session.Manager
	events   *reporter
}

// list leaves out sessions that are still stored but would be ended by their next request.
func (v *revoker) list(ctx context.Context, userID string) ([]SessionInfo, error) {
	account, err := v.accounts.byID(ctx, userID)
	if err != nil {
		return nil, err
	}
	records, err := v.sessions.List(ctx, account.ID)
	if err != nil {
		return nil, err
	}
	var current session.ID
	if s := session.From(ctx); s != nil {
		current = s.Record().ID
	}
	list := make([]SessionInfo, 0, len(records))
	for _, r := range records {
		if account.hasStamp(r.Stamp) && !account.Disabled {
			list = append(list, SessionInfo{
				ID: r.ID, Browser: web.BrowserName(r.UserAgent), UserAgent: r.UserAgent, Address: r.Address,
				Created: r.Created.UTC(), LastSeen: r.LastSeen.UTC(), Bearer: r.Bearer, Current: r.ID == current,
			})
		}
	}
	return list, nil
}

func (v *revoker) signOut(r *http.Request, state *requestState) error {
	id := state.session.Record().ID
	if err := state.session.End(); err != nil {
		return err
	}
	if p := state.principal.Swap(nil); p != nil {
		v.events.reportRequest(r, Event{Kind: EventSignOut, User: p.user, Session: id})
	}
	return nil
}

func (v *revoker) endOne(ctx context.Context, userID string, id session.ID) error {
	records, err := v.sessions.List(ctx, userID)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(records, func(r session.Record) bool { return r.ID == id }) {
		return fmt.Errorf("%w: %w", refuse(http.StatusNotFound, "no_such_session"), session.ErrNotFound)
	}
	if err := v.sessions.End(ctx, id); err != nil {
		return err
	}
	v.events.report(ctx, Event{Kind: EventRevoked, Reason: ReasonRequested, User: User{ID: userID}, Session: id})
	return nil
}

func (v *revoker) endOthers(r *http.Request, state *requestState) error {
	user, err := state.user()
	if err != nil {
		return err
	}
	if err := v.sessions.EndUser(state, user.ID, state.session.Record().ID); err != nil {
		return err
	}
	v.events.reportRequest(r, Event{Kind: EventRevoked, Reason: ReasonRequested, User: user})
	return nil
}

func (v *revoker) endUser(ctx context.Context, userID string) error {
	if err := v.sessions.EndUser(ctx, userID, session.ID{}); err != nil {
		return err
	}
	v.events.report(ctx, Event{Kind: EventRevoked, Reason: ReasonRequested, User: User{ID: userID}})
	return nil
}

func (v *revoker) endAll(ctx context.Context) error {
	if err := v.sessions.EndAll(ctx); err != nil {
		return err
	}
	v.events.report(ctx, Event{Kind: EventRevoked, Reason: ReasonRequested})
	return nil
}
