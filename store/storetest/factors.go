package storetest

import (
	"bytes"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/latchkey-go/latchkey/auth"
)

type factorSuite struct{ auth.FactorStore }

func (s factorSuite) run(t *testing.T) {
	t.Run("Swap", s.swap)
	t.Run("OneSwapWins", s.oneSwapWins)
}

func (s factorSuite) holds(t *testing.T, userID, handle string, want []byte) {
	t.Helper()
	byID, err := s.FindFactors(t.Context(), userID)
	must(t, err)
	byHandle, err := s.FindFactorsByHandle(t.Context(), handle)
	must(t, err)
	if !bytes.Equal(byID, want) || !bytes.Equal(byHandle, want) || (want == nil && (byID != nil || byHandle != nil)) {
		t.Fatalf("found %.40q by ID and %.40q by handle, want %.40q", byID, byHandle, want)
	}
}

func (s factorSuite) swap(t *testing.T) {
	// An ID from another table may be binary, or long.
	for _, userID := range []string{rand.Text(), "\x00\xff" + rand.Text(), strings.Repeat("é", 200) + rand.Text()} {
		handle, first, second := rand.Text(), []byte("first\x00\xff"), bytes.Repeat([]byte("second "), 20_000)
		for i, step := range []struct {
			old, new, holds []byte
			want            error
		}{
			{first, second, nil, auth.ErrConflict},
			{nil, first, first, nil},
			{nil, second, first, auth.ErrConflict},
			{[]byte("FIRST\x00\xff"), second, first, auth.ErrConflict},
			{first, second, second, nil},
			{first, second, second, auth.ErrConflict},
			{first, nil, second, auth.ErrConflict},
			{second, nil, nil, nil},
		} {
			swap := auth.FactorSwap{UserID: userID, Old: step.old, New: step.new}
			if step.new != nil {
				swap.Handle = handle
			}
			if err := s.SwapFactors(t.Context(), swap); !errors.Is(err, step.want) {
				t.Fatalf("step %d: %v, want %v", i, err, step.want)
			}
			s.holds(t, userID, handle, step.holds)
			s.holds(t, strings.ToLower(userID), strings.ToLower(handle), nil)
		}
	}
}

func (s factorSuite) oneSwapWins(t *testing.T) {
	userID, handle := rand.Text(), rand.Text()
	for _, values := range [][2][]byte{{nil, []byte("unspent")}, {[]byte("unspent"), []byte("spent")}} {
		var winners atomic.Int32
		race(t, auth.ErrConflict, slices.Repeat([]func() error{func() error {
			err := s.SwapFactors(t.Context(), auth.FactorSwap{UserID: userID, Handle: handle, Old: values[0], New: values[1]})
			if err == nil {
				winners.Add(1)
			}
			return err
		}}, 20)...)
		if winners.Load() != 1 {
			t.Fatalf("%d of 20 parallel swaps to %q succeeded", winners.Load(), values[1])
		}
	}
}
