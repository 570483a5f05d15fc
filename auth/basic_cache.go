package auth

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/latchkey-go/latchkey/internal/keylock"
	"github.com/latchkey-go/latchkey/session"
)

const (
	// basicInterval is how long a verified Basic password is recognised without a hash.
	basicInterval   = time.Minute
	maxBasicEntries = 10_000
)

// basicCache serves clients that resend Basic and ignore cookies. It has an entry
// for each name and address, holding a keyed digest of the password that was last
// verified and the one session that such requests share. Once a client shows that
// session's cookie the session is that client's alone.
type basicCache struct {
	secret  []byte
	turns   keylock.Set
	mu      sync.RWMutex
	entries map[string]basicEntry
	tickets map[session.ID]session.Ticket // of sessions that no client has claimed
}

type basicEntry struct {
	userID   string
	stamp    [16]byte
	digest   []byte
	verified time.Time
	session  session.ID
}

// A recollection is what the cache knows of a password.
type recollection int

const (
	recallNothing recollection = iota
	recallSame                 // it was verified a moment ago
	recallOther                // another one was, so it is wrong
)

func newBasicCache() *basicCache {
	return &basicCache{secret: []byte(rand.Text()), entries: map[string]basicEntry{}, tickets: map[session.ID]session.Ticket{}}
}

func (c *basicCache) digest(password string) []byte {
	mac := hmac.New(sha256.New, c.secret)
	mac.Write([]byte(password))
	return mac.Sum(nil)
}

func (c *basicCache) get(key string) (basicEntry, session.Ticket) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.entries[key], c.tickets[c.entries[key].session]
}

func (c *basicCache) put(key string, e basicEntry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.entries[key].session; old != e.session {
		delete(c.tickets, old)
	}
	putBounded(c.entries, maxBasicEntries, key, e)
}

func (c *basicCache) offer(id session.ID, ticket session.Ticket) {
	c.mu.Lock()
	defer c.mu.Unlock()
	putBounded(c.tickets, maxBasicEntries, id, ticket)
}

func (c *basicCache) claim(id session.ID) {
	c.mu.RLock()
	_, offered := c.tickets[id]
	c.mu.RUnlock()
	if offered {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.tickets, id)
	}
}

func (e basicEntry) isFor(account Account) bool {
	return e.userID != "" && e.userID == account.ID && e.stamp == account.stamp() && !account.Disabled
}
