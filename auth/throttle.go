package auth

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/session"
)

// Throttle limits failed password checks. Past a limit the answer is
// [ErrThrottled], whether or not the password is right. An IPv6 address counts as
// its /64.
type Throttle struct {
	// AccountAndAddress limits one account from one address. The default is 10 in
	// 15 minutes. The right password clears it.
	AccountAndAddress Limit
	// Account limits one account from all addresses that it has not lately signed in
	// from, so a stranger cannot lock the owner out. The default is 100 an hour.
	Account Limit
	// Address limits one address across accounts. The default is 100 in 15 minutes.
	Address Limit
	// KnownAddressFor is how long a sign-in exempts its address from Account. The
	// default is 30 days.
	KnownAddressFor time.Duration
	// Store holds the counters. The default is the session store if that is a
	// [CounterStore], as sqlstore's and redisstore's are, and otherwise memory.
	Store CounterStore
	// InsecureDisable allows unlimited guesses.
	InsecureDisable bool
}

// A Limit allows Failures within Window of the first. A zero field takes its default.
type Limit struct {
	Failures int
	Window   time.Duration
}

func (l Limit) or(failures int, window time.Duration) Limit {
	return Limit{cmp.Or(l.Failures, failures), cmp.Or(l.Window, window)}
}

func (l Limit) least() int64 { return min(int64(l.Failures), int64(l.Window)) }

func (t Throttle) withDefaults(sessions session.Store) Throttle {
	t.AccountAndAddress = t.AccountAndAddress.or(10, 15*time.Minute)
	t.Account = t.Account.or(100, time.Hour)
	t.Address = t.Address.or(100, 15*time.Minute)
	t.KnownAddressFor = cmp.Or(t.KnownAddressFor, 30*24*time.Hour)
	if t.Store == nil {
		var shared bool
		if t.Store, shared = sessions.(CounterStore); !shared {
			t.Store = newMemoryCounters(maxCounters)
		}
	}
	return t
}

type throttler struct {
	Throttle
	timeout time.Duration
}

// A guess is one password check on its way through the throttle.
type guess struct {
	throttler *throttler
	counters  []counter // name and address, then ID and address, then the rest
	known     string    // the key that marks the address as the owner's
	own       int       // how many of the first counter's failures were at this very account
}

type counter struct {
	key string
	Limit
}

// counterKey is of fixed length and hides the name, which may be a mistyped
// password. The 1 is the format version.
func counterKey(kind, name, source string) string {
	sum := sha256.Sum256([]byte(source + "\x00" + name))
	return "1" + kind + ":" + base64.RawURLEncoding.EncodeToString(sum[:18])
}

func knownKey(userID, source string) string { return counterKey("k", userID, source) }

// source is the unit that addresses are counted in.
func source(address netip.Addr) string {
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}

// begin refuses a guess that is already over a limit. It writes nothing, so
// refused guesses cost little and cannot prolong a lockout.
func (t *throttler) begin(ctx context.Context, account Account, typed string, address netip.Addr) (*guess, error) {
	// The account's own name joins all its aliases, and is keyed like a name that does not
	// exist. Two accounts may share that key, so one's password clears only its own part.
	name, from := username.Skeleton(cmp.Or(account.Username, account.ID, typed)), source(address)
	g := &guess{throttler: t, known: knownKey(account.ID, from), counters: []counter{
		{counterKey("p", name, from), t.AccountAndAddress},
		{counterKey("o", account.ID+"\x00"+name, from), Limit{math.MaxInt32, t.AccountAndAddress.Window}},
		{counterKey("i", "", from), t.Address},
		{counterKey("a", name, ""), t.Account},
	}}

	counts, err := t.apply(ctx, append(g.ops(0), CounterOp{Key: g.known, Window: t.KnownAddressFor}))
	if err != nil {
		return g, err
	}
	if counts[len(g.counters)].N > 0 {
		g.counters = g.counters[:3]
	}
	return g, g.over(counts, 1)
}

// turn is shared by guesses at one name from one address. They are hashed one at a time,
// so that right ones in flight do not add up to the limit.
func (g *guess) turn() string { return g.counters[0].key }

// count records the guess as a failure before it is hashed, so that parallel
// guesses get no more tries than serial ones.
func (g *guess) count(ctx context.Context) error {
	counts, err := g.throttler.apply(ctx, g.ops(1))
	if err != nil {
		return err
	}
	g.own = counts[1].N
	refusal := g.over(counts, 0)
	if refusal != nil {
		if _, err := g.throttler.apply(ctx, g.ops(-1)); err != nil {
			return err
		}
	}
	return refusal
}

// forgive takes back a guess that proved right, and marks its address as known.
func (g *guess) forgive(ctx context.Context) error {
	ops := g.ops(-1)
	ops[0].Add, ops[1].Add = -g.own, -g.own
	_, err := g.throttler.apply(ctx, append(ops, g.throttler.mark(g.known)))
	return err
}

// know marks an address as known after a sign-in that involved no password.
func (t *throttler) know(ctx context.Context, userID string, address netip.Addr) error {
	_, err := t.apply(ctx, []CounterOp{t.mark(knownKey(userID, source(address)))})
	return err
}

func (t *throttler) mark(key string) CounterOp {
	return CounterOp{Key: key, Reset: true, Add: 1, Window: t.KnownAddressFor}
}

func (g *guess) ops(add int) []CounterOp {
	ops := make([]CounterOp, len(g.counters), len(g.counters)+1)
	for i, c := range g.counters {
		ops[i] = CounterOp{Key: c.key, Add: add, Window: c.Window}
	}
	return ops
}

// over returns ErrThrottled, with the wait, if more failures would pass a limit.
func (g *guess) over(counts []Count, more int) error {
	var wait time.Duration
	for i, c := range g.counters {
		if counts[i].N+more > c.Failures {
			wait = max(wait, counts[i].Left, time.Second)
		}
	}
	if wait == 0 {
		return nil
	}
	return throttledFor(wait)
}

func (t *throttler) apply(ctx context.Context, ops []CounterOp) ([]Count, error) {
	if t.InsecureDisable {
		return make([]Count, len(ops)), nil
	}
	ctx, cancel := storeContext(ctx, t.timeout)
	defer cancel()
	counts, err := t.Store.Count(ctx, ops)
	if err != nil {
		return nil, fmt.Errorf("auth: throttle store failed: %w", err)
	}
	if len(counts) != len(ops) {
		return nil, fmt.Errorf("auth: throttle store returned %d counts for %d operations", len(counts), len(ops))
	}
	return counts, nil
}
