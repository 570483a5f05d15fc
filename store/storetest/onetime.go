package storetest

import (
	"bytes"
	"crypto/rand"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/auth"
)

type oneTimeSuite struct{ auth.OneTimeStore }

func (s oneTimeSuite) run(t *testing.T) {
	t.Run("AddFindDelete", s.addFindDelete)
	t.Run("Expiry", s.expiry)
	t.Run("OneAddWins", s.oneAddWins)
}

func (s oneTimeSuite) add(t *testing.T, key string, value []byte, lifetime time.Duration, want bool) {
	t.Helper()
	if added, err := s.AddOneTime(t.Context(), key, value, time.Now().Add(lifetime)); err != nil || added != want {
		t.Fatalf("AddOneTime = %v, %v; want %v", added, err, want)
	}
}

func (s oneTimeSuite) holds(t *testing.T, key string, want []byte) {
	t.Helper()
	if got, err := s.FindOneTime(t.Context(), key); err != nil || !bytes.Equal(got, want) || (got == nil) != (want == nil) {
		t.Fatalf("FindOneTime = %.40q, %v; want %.40q", got, err, want)
	}
}

func (s oneTimeSuite) addFindDelete(t *testing.T) {
	key, value := (rand.Text() + strings.Repeat("-", 64))[:64], bytes.Repeat([]byte{0, 255, '\'', ' '}, 4096)
	s.holds(t, key, nil)
	s.add(t, key, value, time.Hour, true)
	s.add(t, key, []byte("other"), time.Hour, false)
	s.holds(t, key, value)
	s.holds(t, strings.ToLower(key), nil)
	for range 2 {
		must(t, s.DeleteOneTime(t.Context(), key))
		s.holds(t, key, nil)
	}
	s.add(t, key, []byte("again"), time.Hour, true)
}

// expiry polls, because the clock may be that of a server.
func (s oneTimeSuite) expiry(t *testing.T) {
	key := rand.Text()
	s.add(t, key, []byte("old"), time.Millisecond, true)
	for began := time.Now(); ; {
		value, err := s.FindOneTime(t.Context(), key)
		if must(t, err); value == nil {
			break
		}
		if time.Since(began) > 10*time.Second {
			t.Fatal("an entry outlived its expiry")
		}
	}
	s.add(t, key, []byte("new"), time.Hour, true)
	s.holds(t, key, []byte("new"))
}

func (s oneTimeSuite) oneAddWins(t *testing.T) {
	key := rand.Text()
	var winners atomic.Int32
	race(t, nil, slices.Repeat([]func() error{func() error {
		added, err := s.AddOneTime(t.Context(), key, []byte("same"), time.Now().Add(time.Hour))
		if added {
			winners.Add(1)
		}
		return err
	}}, 20)...)
	if winners.Load() != 1 {
		t.Fatalf("%d of 20 parallel adds succeeded", winners.Load())
	}
}
