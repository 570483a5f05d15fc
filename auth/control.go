package auth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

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
	account, err := a.accounts.byID(ctx, userID)
	if err != nil {
		return nil, err
	}
	records, err := a.sessions.List(ctx, account.ID)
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
				ID: r.ID, Browser: browserName(r.UserAgent), UserAgent: r.UserAgent, Address: r.Address,
				Created: r.Created.UTC(), LastSeen: r.LastSeen.UTC(), Bearer: r.Bearer, Current: r.ID == current,
			})
		}
	}
	return list, nil
}

// EndSession ends one of a user's sessions. If they have none with that id, it
// returns a [Refusal] that is also [session.ErrNotFound].
func (a *Auth) EndSession(ctx context.Context, userID string, id session.ID) error {
	records, err := a.sessions.List(ctx, userID)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(records, func(r session.Record) bool { return r.ID == id }) {
		return fmt.Errorf("%w: %w", refuse(http.StatusNotFound, "no_such_session"), session.ErrNotFound)
	}
	return a.revoked(ctx, User{ID: userID}, id, a.sessions.End(ctx, id))
}

// EndOtherSessions ends the signed-in caller's sessions and tokens, but for this one.
func (a *Auth) EndOtherSessions(r *http.Request) error {
	v, user, err := a.signedIn(r)
	if err != nil {
		return err
	}
	if err := a.sessions.EndUser(v, user.ID, v.session.Record().ID); err != nil {
		return err
	}
	a.emitFor(r, Event{Kind: EventRevoked, Reason: ReasonRequested, User: user})
	return nil
}

// EndUserSessions ends all of a user's sessions and tokens.
func (a *Auth) EndUserSessions(ctx context.Context, userID string) error {
	if userID == "" {
		return errors.New("auth: EndUserSessions needs a user ID; for everyone, call EndAllSessions")
	}
	return a.revoked(ctx, User{ID: userID}, session.ID{}, a.sessions.EndUser(ctx, userID, session.ID{}))
}

// EndAllSessions signs everyone out. That can take long, so only ctx bounds it.
func (a *Auth) EndAllSessions(ctx context.Context) error {
	return a.revoked(ctx, User{}, session.ID{}, a.sessions.EndAll(ctx))
}

// revoked reports a revocation that was asked for, unless it failed with err.
func (a *Auth) revoked(ctx context.Context, user User, id session.ID, err error) error {
	if err == nil {
		a.emit(ctx, Event{Kind: EventRevoked, Reason: ReasonRequested, User: user, Session: id})
	}
	return err
}

// capSessions applies Config.MaxSessions. Simultaneous sign-ins agree on which to
// end, as all of them see the same order.
func (a *Auth) capSessions(r *http.Request, user User) error {
	if a.config.MaxSessions == 0 {
		return nil
	}
	records, err := a.sessions.List(r.Context(), user.ID)
	if err != nil {
		return err
	}
	for _, old := range records[min(len(records), a.config.MaxSessions):] {
		if err := a.sessions.End(r.Context(), old.ID); err != nil {
			return err
		}
		a.emitFor(r, Event{Kind: EventRevoked, Reason: ReasonSessionCap, User: user, Session: old.ID})
	}
	return nil
}
