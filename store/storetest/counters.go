package storetest

import (
	"crypto/rand"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/auth"
)

type counterSuite struct{ auth.CounterStore }

func (s counterSuite) run(t *testing.T) {
	t.Run("Arithmetic", s.arithmetic)
	t.Run("Expiry", s.expiry)
	t.Run("ParallelAdds", s.parallelAdds)
}

func (s counterSuite) apply(t *testing.T, op auth.CounterOp) auth.Count {
	t.Helper()
	counts, err := s.Count(t.Context(), []auth.CounterOp{{Key: "z" + rand.Text(), Window: time.Hour}, op})
	if err != nil || len(counts) != 2 || counts[0] != (auth.Count{}) {
		t.Fatalf("Count = %v, %v; want two counts in order, the first zero", counts, err)
	}
	return counts[1]
}

func (s counterSuite) arithmetic(t *testing.T) {
	key := rand.Text()
	for i, step := range []struct {
		op     auth.CounterOp
		n      int
		window time.Duration // the one in force afterwards
	}{
		{auth.CounterOp{Add: -1, Window: time.Hour}, 0, 0},
		{auth.CounterOp{Add: 2, Window: time.Hour}, 2, time.Hour},
		{auth.CounterOp{Add: 1, Window: 2 * time.Hour}, 3, time.Hour},
		{auth.CounterOp{Window: time.Hour}, 3, time.Hour},
		{auth.CounterOp{Add: -1, Window: time.Hour}, 2, time.Hour},
		{auth.CounterOp{Add: -5, Window: time.Hour}, 0, 0},
		{auth.CounterOp{Add: 1, Window: 2 * time.Hour}, 1, 2 * time.Hour},
		{auth.CounterOp{Reset: true, Add: 1, Window: 3 * time.Hour}, 1, 3 * time.Hour},
		{auth.CounterOp{Reset: true, Window: time.Hour}, 0, 0},
		{auth.CounterOp{Window: time.Hour}, 0, 0},
	} {
		step.op.Key = key
		if got := s.apply(t, step.op); got.N != step.n || got.Left.Round(time.Hour) != step.window {
			t.Fatalf("step %d, %+v: got %+v, want %d with about %v left", i, step.op, got, step.n, step.window)
		}
	}
}

// expiry polls, because the clock may be that of a server.
func (s counterSuite) expiry(t *testing.T) {
	key := rand.Text()
	s.apply(t, auth.CounterOp{Key: key, Add: 5, Window: time.Millisecond})
	for began := time.Now(); s.apply(t, auth.CounterOp{Key: key, Window: time.Millisecond}).N != 0; {
		if time.Since(began) > 10*time.Second {
			t.Fatal("a counter outlived its window")
		}
	}
	if got := s.apply(t, auth.CounterOp{Key: key, Add: 1, Window: time.Hour}); got.N != 1 {
		t.Fatalf("an expired counter went on from %d", got.N-1)
	}
}

func (s counterSuite) parallelAdds(t *testing.T) {
	a, b := rand.Text(), rand.Text()
	var mu sync.Mutex
	seen := map[int]bool{}
	adder := func(first, second string, index int) func() error {
		return func() error {
			counts, err := s.Count(t.Context(), []auth.CounterOp{{Key: first, Add: 1, Window: time.Hour}, {Key: second, Add: 1, Window: time.Hour}})
			mu.Lock()
			defer mu.Unlock()
			if err == nil {
				seen[counts[index].N] = true
			}
			return err
		}
	}
	race(t, nil, slices.Repeat([]func() error{adder(a, b, 0), adder(b, a, 1)}, 25)...)
	if len(seen) != 50 || !seen[1] || !seen[50] {
		t.Fatalf("50 parallel adds saw %d different counts", len(seen))
	}
}
