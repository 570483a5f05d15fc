package auth

import (
	"cmp"
	"context"
	"crypto/hmac"
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/session"
)

func (a *Auth) basicCredentials(r *http.Request) (name, password string, ok bool) {
	if a.basic == nil || r.Header["Authorization"] == nil {
		return "", "", false
	}
	name, password, ok = r.BasicAuth()
	return username.Clip(name), password, ok
}

// exchangeBasic signs a request in by its Basic credentials. Wrong ones leave it anonymous.
func (a *Auth) exchangeBasic(r *http.Request, v *visit, name, password string) error {
	holder := v.caller.Swap(nil)

	// Taking turns lets one of many parallel requests hash and the rest recall it.
	// It also keeps a right guess from overtaking wrong ones that are not yet counted.
	key := counterKey("b", username.Key(name), source(a.clientAddress(r)))
	wait, cancel := context.WithTimeout(v, a.config.Hashing.MaxWait)
	defer cancel()
	unlock, err := a.basic.turns.Lock(wait, key)
	if err != nil {
		if v.Err() == nil {
			a.emitFor(r, Event{Kind: EventBusy, Method: MethodBasic})
		}
		return cmp.Or(v.Err(), ErrBusy)
	}
	defer unlock()

	entry, ticket := a.basic.get(key)
	digest, recalled := a.basic.digest(password), false
	account, err := a.verify(r, claim{method: MethodBasic, name: name, password: password, recall: func(account Account) recollection {
		if !entry.isFor(account) || time.Since(entry.verified) >= basicInterval {
			return recallNothing
		}
		if recalled = hmac.Equal(entry.digest, digest); recalled {
			return recallSame
		}
		return recallOther
	}})
	if errors.Is(err, ErrInvalidCredentials) {
		return nil
	} else if err != nil {
		return err
	}
	if !entry.isFor(account) {
		entry, ticket = basicEntry{userID: account.ID, stamp: account.stamp()}, session.Ticket{}
	}
	if !recalled {
		entry.digest, entry.verified = digest, time.Now()
	}

	if holder == nil || holder.user.ID != account.ID { // else the cookie's session will do
		if err := a.basicSession(r, v, account, ticket); err != nil {
			return err
		}
		entry.session = v.session.Record().ID
	}
	a.basic.put(key, entry)
	v.caller.Store(&caller{account.User, entry.verified})
	return nil
}

// basicSession resumes the session of ticket if it lasts, and otherwise starts one.
func (a *Auth) basicSession(r *http.Request, v *visit, account Account, ticket session.Ticket) error {
	if err := v.session.Resume(ticket); !errors.Is(err, session.ErrNotFound) {
		return err
	}
	ticket, err := a.start(r, v, identityOf(account, MethodBasic), SignInOptions{})
	if err == nil {
		a.basic.offer(v.session.Record().ID, ticket)
	}
	return err
}
