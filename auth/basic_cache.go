package auth

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/latchkey-go/latchkey/internal/bounded"
	"github.com/latchkey-go/latchkey/session"
)

const (
	// basicCacheTime is how long a verified Basic password is recognised without a hash.
	basicCacheTime  = time.Minute
	maxBasicEntries = 10_000
)

// basicCache has an entry for each Basic client, by which is meant a name and an address.
//
// All requests of a client that come without a cookie share one session, so that they do not pile
// up sessions. Once a request sends that session's cookie back, the session is its sender's alone.
type basicCache struct {
	digestKey []byte
	mu        sync.RWMutex
	entries   map[string]basicEntry
	shared    map[session.ID]session.Ticket
	ignored   map[session.ID]ignoredCredentials
}

// ignoredCredentials came with a session's cookie, and did not sign anyone in.
type ignoredCredentials struct {
	digest []byte
	until  time.Time
}

type basicEntry struct {
	userID     string
	stamp      [16]byte
	password   []byte // a digest of the one last verified
	verifiedAt time.Time
	session    session.ID
}

// isFor reports whether account is enabled, and is the entry's, with the same password.
func (e basicEntry) isFor(account Account) bool {
	return e.userID != "" && e.userID == account.ID && e.stamp == account.stamp() && !account.Disabled
}

func newBasicCache() *basicCache {
	return &basicCache{
		digestKey: []byte(rand.Text()), entries: map[string]basicEntry{},
		shared: map[session.ID]session.Ticket{}, ignored: map[session.ID]ignoredCredentials{},
	}
}

func (c *basicCache) digest(password string) []byte {
	mac := hmac.New(sha256.New, c.digestKey)
	mac.Write([]byte(password))
	return mac.Sum(nil)
}

// A cachedResult says how a password compares with one that was verified a moment ago. The zero
// value knows nothing of any account.
type cachedResult struct {
	entry basicEntry
	same  bool
}

func (c *basicCache) compare(e basicEntry, password string) cachedResult {
	same := hmac.Equal(e.password, c.digest(password))
	if time.Since(e.verifiedAt) >= basicCacheTime {
		return cachedResult{}
	}
	return cachedResult{e, same}
}

func (r cachedResult) accepts(account Account) bool { return r.entry.isFor(account) && r.same }
func (r cachedResult) rejects(account Account) bool { return r.entry.isFor(account) && !r.same }

// get returns a client's entry, and the ticket of its session if that is still shared.
func (c *basicCache) get(client string) (basicEntry, session.Ticket) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.entries[client], c.shared[c.entries[client].session]
}

func (c *basicCache) put(client string, e basicEntry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.entries[client].session; old != e.session {
		delete(c.shared, old)
	}
	bounded.Put(c.entries, maxBasicEntries, client, e)
}

func (c *basicCache) share(id session.ID, ticket session.Ticket) {
	c.mu.Lock()
	defer c.mu.Unlock()
	bounded.Put(c.shared, maxBasicEntries, id, ticket)
}

func (c *basicCache) ignore(id session.ID, given credentials, until time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	bounded.Put(c.ignored, maxBasicEntries, id, ignoredCredentials{c.digest(given.username + ":" + given.password), until})
}

func (c *basicCache) isIgnored(id session.ID, given credentials) bool {
	c.mu.RLock()
	ignored := c.ignored[id]
	c.mu.RUnlock()
	return time.Now().Before(ignored.until) && hmac.Equal(ignored.digest, c.digest(given.username+":"+given.password))
}

// stopSharing is called for every request with a cookie, so it seldom takes the write lock.
func (c *basicCache) stopSharing(id session.ID) {
	c.mu.RLock()
	_, shared := c.shared[id]
	c.mu.RUnlock()
	if shared {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.shared, id)
	}
}
