package session

import (
	"crypto/rand"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestMemoryStoreSweepsAndStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := New(Config{})
		size := func() int {
			m.ownStore.mu.RLock()
			defer m.ownStore.mu.RUnlock()
			return len(m.ownStore.sessions) + len(m.ownStore.users)
		}
		fill := func() {
			for i := range 3 * sweepBatch {
				if _, _, err := m.IssueToken(t.Context(), Login{UserID: string(rune('a' + i%3))}); err != nil {
					t.Fatal(err)
				}
			}
		}
		fill()
		if time.Sleep(17 * time.Minute); size() != 0 {
			t.Errorf("%d entries outlived a sweep", size())
		}
		fill()
		if err := m.Close(); err != nil {
			t.Fatal(err)
		}
		if time.Sleep(time.Hour); size() == 0 {
			t.Error("the sweeper ran after Close")
		}
	})
}

// The worst case: each session has its own user, an IPv6 address and the longest
// user agent that is kept.
func TestMemoryPerSession(t *testing.T) {
	heap := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	m, _ := New(Config{})
	defer m.Close()
	before, n := heap(), uint64(0)
	for _, upTo := range []uint64{30_000, 45_000, 60_000, 100_000} { // maps are fuller at some sizes
		for ; n < upTo; n++ {
			login := Login{UserID: rand.Text(), Stamp: strings.Repeat("s", 16), Address: "2001:db8:1234:5678:9abc:def0:1234:5678", UserAgent: strings.Repeat("u", 300)}
			if _, _, err := m.IssueToken(t.Context(), login); err != nil {
				t.Fatal(err)
			}
		}
		each := (heap() - before) / n
		t.Logf("%d bytes each at %d sessions", each, n)
		if each > 512 {
			t.Errorf("want at most 512")
		}
	}
}
