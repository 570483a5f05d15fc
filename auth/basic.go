package auth

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/auth/internal/throttle"
	"github.com/latchkey-go/latchkey/internal/keylock"
	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/session"
)

// basicAuth signs requests in by HTTP Basic. Such clients send the password with every request and
// often ignore cookies, so a cache spares them a hash and a new session each time.
type basicAuth struct {
	verifier *verifier
	issuer   *issuer
	cache    *basicCache
	clients  keylock.Set
	maxWait  time.Duration
}

// signIn sets the principal of state. Wrong credentials leave the request anonymous.
func (b *basicAuth) signIn(r *http.Request, state *requestState, c credentials) error {
	cookieUser := state.principal.Swap(nil)

	// One client's requests go one at a time. The first of a parallel batch hashes, and the rest
	// find the result in the cache. It also keeps a right guess from being answered out of the cache
	// while wrong ones are still waiting to be counted.
	client := throttle.Network(b.verifier.addresses.Of(r)) + " " + username.Key(c.username)
	wait, cancel := context.WithTimeout(state, b.maxWait)
	defer cancel()
	unlock, err := b.clients.Lock(wait, client)
	if err != nil {
		if state.Err() == nil {
			b.verifier.events.reportRequest(r, Event{Kind: EventBusy, Method: MethodBasic})
		}
		return cmp.Or(state.Err(), ErrBusy)
	}
	defer unlock()

	entry, ticket := b.cache.get(client)
	c.cached = b.cache.compare(entry, c.password)
	account, err := b.verifier.checkPassword(r, c)
	if errors.Is(err, ErrInvalidCredentials) {
		return nil
	} else if err != nil {
		return err
	}
	if !entry.isFor(account) {
		entry, ticket = basicEntry{userID: account.ID, stamp: account.stamp()}, session.Ticket{}
	}
	if !c.cached.accepts(account) {
		entry.password, entry.verifiedAt = b.cache.digest(c.password), time.Now()
	}

	if cookieUser == nil || cookieUser.user.ID != account.ID { // otherwise the cookie's session will do
		if err := b.resumeOrStart(r, state, account, ticket); err != nil {
			return err
		}
		entry.session = state.session.Record().ID
	}
	b.cache.put(client, entry)
	state.principal.Store(&principal{account.User, entry.verifiedAt})
	return nil
}

// resumeOrStart resumes the session of ticket if it still exists, and otherwise starts one.
func (b *basicAuth) resumeOrStart(r *http.Request, state *requestState, account Account, ticket session.Ticket) error {
	if err := state.session.Resume(ticket); !errors.Is(err, session.ErrNotFound) {
		return err
	}
	ticket, err := b.issuer.startSession(r, state, identityOf(account, MethodBasic), SignInOptions{})
	if err == nil {
		b.cache.share(state.session.Record().ID, ticket)
	}
	return err
}
