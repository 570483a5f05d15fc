package auth

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

// NewMemoryCounters lets the external tests run the conformance suite.
func NewMemoryCounters() CounterStore { return newMemoryCounters(maxCounters) }

func TestFloodingDoesNotClearACounter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMemoryCounters(100)
		apply := func(op CounterOp) int {
			op.Window = max(op.Window, time.Hour)
			counts, _ := m.Count(t.Context(), []CounterOp{op})
			return counts[0].N
		}
		apply(CounterOp{Key: "early victim", Add: 3})
		for i := range 20_000 {
			apply(CounterOp{Key: fmt.Sprint(i), Add: 10})
		}
		apply(CounterOp{Key: "late victim", Add: 3})
		for i := range 20_000 {
			apply(CounterOp{Key: fmt.Sprint(i), Reset: true})
			apply(CounterOp{Key: fmt.Sprint("known", i), Reset: true, Add: 1, Window: 24 * time.Hour})
		}
		if len(m.exact) > 100 {
			t.Errorf("%d counters are held", len(m.exact))
		}
		for _, victim := range []string{"early victim", "late victim"} {
			if n := apply(CounterOp{Key: victim}); n < 3 {
				t.Errorf("the %s's count fell to %d", victim, n)
			}
		}
		if apply(CounterOp{Key: "never marked", Window: 24 * time.Hour}) != 0 {
			t.Error("the flood made an address known")
		}
		time.Sleep(25 * time.Hour)
		if n := apply(CounterOp{Key: "late victim"}); n != 0 || len(m.exact) != 0 {
			t.Errorf("after expiry: count %d, %d held", n, len(m.exact))
		}
	})
}
