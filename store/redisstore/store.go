// Package redisstore keeps sessions and throttle counters in Redis: one server,
// Sentinel or Cluster.
//
// Each step touches one key, in a script, so it is atomic and valid on Cluster, and
// no key is ever without an expiry. Set maxmemory-policy to noeviction: an evicted
// index hides sessions from revocation, and an evicted counter gives back guesses.
package redisstore

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"regexp"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/latchkey-go/latchkey/session"
)

// Config sets up a [Store]. The zero value is ready to use.
type Config struct {
	// Prefix starts every key, so that apps can share a Redis. It may hold letters,
	// digits and _ . : - and the default is "latchkey:".
	Prefix string
}

// A Store is a [session.Store]. It is also an [auth.CounterStore], so servers that
// share it share their throttling.
type Store struct {
	client redis.UniversalClient
	prefix string
}

// formatVersion follows the prefix in every key. See docs/formats.md.
const formatVersion = "1:"

var validPrefix = regexp.MustCompile(`^[\w.:-]*$`)

// New returns a Store on client, which stays the caller's to close.
//
// The client needs ContextTimeoutEnabled, or a hung Redis would hang requests. It must
// not read from replicas, which may still hold a session that has ended.
func New(client redis.UniversalClient, c Config) (*Store, error) {
	heedsContext := true
	switch client := client.(type) {
	case nil:
		return nil, errors.New("redisstore: the client is nil")
	case *redis.Client:
		heedsContext = client.Options().ContextTimeoutEnabled
	case *redis.Ring:
		return nil, errors.New("redisstore: a Ring moves keys when a shard is down, which would bring ended sessions back; use Cluster")
	case *redis.ClusterClient:
		if heedsContext = client.Options().ContextTimeoutEnabled; client.Options().ReadOnly {
			return nil, errors.New("redisstore: the client reads from replicas; unset ReadOnly, RouteByLatency and RouteRandomly")
		}
	}
	if !heedsContext {
		return nil, errors.New("redisstore: set ContextTimeoutEnabled: true in the client's options, so that a hung Redis gives a 503")
	}
	if !validPrefix.MatchString(c.Prefix) {
		return nil, errors.New("redisstore: Config.Prefix may hold only letters, digits and _ . : -")
	}
	return &Store{client, cmp.Or(c.Prefix, "latchkey:") + formatVersion}, nil
}

func (s *Store) sessionKey(id session.ID) string { return s.prefix + "s:" + id.String() }

// userKey hashes the ID, which could hold a {hash tag} or be an e-mail address.
func (s *Store) userKey(userID string) string {
	sum := sha256.Sum256([]byte(userID))
	return s.prefix + "u:" + hex.EncodeToString(sum[:16])
}

// until is a time to live, in milliseconds, so that Redis's clock need not agree with ours.
func until(t time.Time) int64 { return (time.Until(t) + time.Millisecond - 1).Milliseconds() }

// eachMaster runs op on every server that holds keys.
func (s *Store) eachMaster(ctx context.Context, op func(context.Context, redis.Cmdable) error) error {
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		return cluster.ForEachMaster(ctx, func(ctx context.Context, c *redis.Client) error { return op(ctx, c) })
	}
	return op(ctx, s.client)
}
