package auth

import (
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/auth/internal/throttle"
	"github.com/latchkey-go/latchkey/auth/internal/web"
	"github.com/latchkey-go/latchkey/session"
)

// An issuer turns an Identity into a session or a Bearer token.
type issuer struct {
	origins     originCheck
	sessions    *session.Manager
	addresses   *web.Addresses
	throttle    *throttle.Throttle
	devices     deviceCookie
	events      *reporter
	maxSessions int
}

// startSession signs the request in as id, in place of any session that it had.
func (i *issuer) startSession(r *http.Request, state *requestState, id Identity, options SignInOptions) (ticket session.Ticket, err error) {
	if id.method != MethodBasic { // which does not depend on the cookie
		if err := i.origins.checkCookie(r); err != nil {
			return session.Ticket{}, err
		}
	}
	err = i.issue(r, id, func(login session.Login) (session.ID, error) {
		login.Remember, login.Form = options.Remember, formName(r, id.method)
		if id.method != MethodBasic {
			if login.Cookie, err = i.devices.renew(r, i.throttle, id); err != nil {
				return session.ID{}, err
			}
		}
		if ticket, err = state.session.Start(login); err != nil {
			return session.ID{}, err
		}
		record := state.session.Record()
		state.principal.Store(&principal{id.user, record.Created})
		return record.ID, nil
	})
	return ticket, err
}

// formName is what a repeat of the request is recognised by, or "" if it cannot be a double click. Programs
// that sign in from copies of one cookie jar each get a session of their own.
func formName(r *http.Request, method Method) string {
	replacesSession := method == MethodConfirm || method == MethodChangePassword
	if method == MethodBasic || (!replacesSession && web.WantsJSON(r) && !web.IsBrowser(r)) {
		return ""
	}
	return string(method)
}

// issueToken returns a Bearer token for id, and how long it lasts.
func (i *issuer) issueToken(r *http.Request, id Identity) (token string, lifetime time.Duration, err error) {
	var record session.Record
	err = i.issue(r, id, func(login session.Login) (session.ID, error) {
		token, record, err = i.sessions.IssueToken(r.Context(), login)
		return record.ID, err
	})
	return token, record.Deadline.Sub(record.Created), err
}

// issue is the one place where a session or token comes to be, so a condition that is checked here
// holds for every way in. create stores it.
func (i *issuer) issue(r *http.Request, id Identity, create func(session.Login) (session.ID, error)) error {
	if err := id.check(); err != nil {
		return err
	}
	address := i.addresses.Of(r)
	if id.method == MethodVouch { // the other methods checked a password, which made the address known
		if err := i.throttle.MarkKnown(r.Context(), id.user.ID, address); err != nil {
			return err
		}
	}
	login := session.Login{UserID: id.user.ID, Stamp: string(id.stamp[:]), UserAgent: r.UserAgent()}
	if address.IsValid() {
		login.Address = address.String()
	}
	created, err := create(login)
	if err != nil {
		return err
	}
	i.events.reportRequest(r, Event{Kind: EventSignIn, Method: id.method, User: id.user, Session: created})
	if err := i.endOldest(r, id.user); err != nil {
		i.events.logger.ErrorContext(r.Context(), "could not apply Config.MaxSessions", "user_id", id.user.ID, "error", err)
	}
	return nil
}

// endOldest applies Config.MaxSessions. Simultaneous sign-ins agree on which sessions to end, as
// List gives all of them the same order.
func (i *issuer) endOldest(r *http.Request, user User) error {
	if i.maxSessions == 0 {
		return nil
	}
	records, err := i.sessions.List(r.Context(), user.ID)
	if err != nil {
		return err
	}
	for _, old := range records[min(len(records), i.maxSessions):] {
		if err := i.sessions.End(r.Context(), old.ID); err != nil {
			return err
		}
		i.events.reportRequest(r, Event{Kind: EventRevoked, Reason: ReasonSessionCap, User: user, Session: old.ID})
	}
	return nil
}
