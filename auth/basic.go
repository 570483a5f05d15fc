package auth

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/latchkey-go/latchkey/internal/keylock"
	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/session"
)

const (
	// basicInterval is how long a verified Basic password is recognised without a hash.
	basicInterval   = time.Minute
	maxBasicEntries = 10_000
)

// basicCache serves clients that resend Basic and ignore cookies. It has an entry
// for each name and address, holding a keyed digest of the password that was last
// verified and the one session that such requests share.
type basicCache struct {
	secret  []byte
	turns   keylock.Set
	mu      sync.Mutex
	entries map[string]basicEntry
}

type basicEntry struct {
	userID   string
	stamp    [16]byte
	digest   []byte
	verified time.Time
	token    string
}

// A recollection is what the cache knows of a password.
type recollection int

const (
	recallNothing recollection = iota
	recallSame                 // it was verified a moment ago
	recallOther                // another one was, so it is wrong
)

func newBasicCache() *basicCache {
	return &basicCache{secret: []byte(rand.Text()), entries: map[string]basicEntry{}}
}

func (c *basicCache) digest(password string) []byte {
	mac := hmac.New(sha256.New, c.secret)
	mac.Write([]byte(password))
	return mac.Sum(nil)
}

func (c *basicCache) get(key string) basicEntry {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.entries[key]
}

func (c *basicCache) put(key string, e basicEntry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	putBounded(c.entries, maxBasicEntries, key, e)
}

func (e basicEntry) isFor(account Account) bool {
	return e.userID != "" && e.userID == account.ID && e.stamp == account.stamp() && !account.Disabled
}

// exchangeBasic signs in a request that has Basic credentials and no session for
// that name. Wrong credentials leave it anonymous.
func (a *Auth) exchangeBasic(r *http.Request, v *visit) error {
	name, password, ok := r.BasicAuth()
	if !ok {
		return nil
	}
	folded, holder := username.Key(name), v.caller.Load()
	if holder != nil && username.Key(holder.user.Username) == folded {
		return nil
	}
	v.caller.Store(nil)

	// Taking turns lets one of many parallel requests hash and the rest recall it.
	// It also keeps a right guess from overtaking wrong ones that are not yet counted.
	key := counterKey("b", folded, source(a.clientAddress(r)))
	wait, cancel := context.WithTimeout(v, a.config.Hashing.MaxWait)
	defer cancel()
	unlock, err := a.basic.turns.Lock(wait, key)
	if err != nil {
		return cmp.Or(v.Err(), ErrBusy)
	}
	defer unlock()

	entry, digest, recalled := a.basic.get(key), a.basic.digest(password), false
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
		entry = basicEntry{userID: account.ID, stamp: account.stamp()}
	}
	if !recalled {
		entry.digest, entry.verified = digest, time.Now()
	}

	if holder == nil || holder.user.ID != account.ID { // else the name was an alias of the cookie's user
		if entry.token, err = a.basicSession(r, v, account, entry.token); err != nil {
			return err
		}
	}
	a.basic.put(key, entry)
	v.caller.Store(&caller{account.User, entry.verified})
	return nil
}

// basicSession resumes the session of token if it lasts, and otherwise starts one.
func (a *Auth) basicSession(r *http.Request, v *visit, account Account, token string) (string, error) {
	if token != "" {
		if err := v.session.Resume(token); !errors.Is(err, session.ErrNotFound) {
			return token, err
		}
	}
	return a.start(r, v, identityOf(account, MethodBasic), SignInOptions{})
}
