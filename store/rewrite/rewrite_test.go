package rewrite_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/store/rewrite"
)

// A table holds hashes by ID. Its accounts are listed as they were when it was made.
type table struct {
	listed []string
	mu     sync.Mutex
	hashes map[string]string
	err    error
}

func newTable(hashes ...string) *table {
	t := &table{listed: hashes, hashes: map[string]string{}}
	for i, hash := range hashes {
		t.hashes[fmt.Sprint(i)] = hash
	}
	return t
}

func (t *table) job() rewrite.Job {
	return rewrite.Job{Users: t, Accounts: func(yield func(auth.Account, error) bool) {
		for i, hash := range t.listed {
			if !yield(auth.Account{User: auth.User{ID: fmt.Sprint(i)}, PasswordHash: hash}, nil) {
				return
			}
		}
	}}
}

func (t *table) UpdatePassword(_ context.Context, u auth.PasswordUpdate) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.err != nil:
		return t.err
	case t.hashes[u.UserID] != u.OldHash:
		return auth.ErrConflict
	}
	t.hashes[u.UserID] = u.NewHash
	return nil
}

func TestEachAccountIsCountedOnce(t *testing.T) {
	const md5 = "{MD5}5f4dcc3b5aa765d61d8327deb882cf99"
	users, encoder := newTable(md5, "", "{MD5}cut", md5), passwordenc.Recommended()
	users.hashes["3"] = "set meanwhile"
	var skipped []string
	var last rewrite.Result
	job := users.job()
	job.Skipped, job.Progress = func(u auth.User, _ error) { skipped = append(skipped, u.ID) }, func(r rewrite.Result) { last = r }

	job.DryRun = true
	if got, err := job.Strengthen(t.Context(), encoder); err != nil || got != (rewrite.Result{Changed: 2, Unchanged: 1, Skipped: 1}) || users.hashes["0"] != md5 {
		t.Errorf("a dry run: %+v, %v", got, err)
	}
	job.DryRun = false
	got, err := job.Strengthen(t.Context(), encoder)
	if err != nil || got != (rewrite.Result{Changed: 1, Unchanged: 1, Skipped: 1, Conflicts: 1}) || last != got || fmt.Sprint(skipped) != "[2 2]" {
		t.Errorf("%+v, %v; progress %+v; skipped %v", got, err, last, skipped)
	}
	if users.hashes["0"] == md5 || encoder.Verify("password", users.hashes["0"]) != nil || users.hashes["2"] != "{MD5}cut" || users.hashes["3"] != "set meanwhile" {
		t.Errorf("%v", users.hashes)
	}
}

// aSecondEach strengthens anything, in a second on the test's clock.
type aSecondEach struct{}

func (aSecondEach) CanStrengthen(string) (bool, error) { return true, nil }

func (aSecondEach) Strengthen(hash string) (string, error) {
	time.Sleep(time.Second)
	return "strong " + hash, nil
}

func TestWorkersAndStopping(t *testing.T) {
	broken := errors.New("the disk is full")
	for name, c := range map[string]struct {
		storeErr, want error
		timeout, takes time.Duration
		changed        int
	}{
		"to the end":    {nil, nil, time.Hour, 4 * time.Second, 12},
		"cancelled":     {nil, context.DeadlineExceeded, 1500 * time.Millisecond, 2 * time.Second, 6},
		"a store error": {broken, broken, time.Hour, time.Second, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			users := newTable(strings.Split("abcdefghijkl", "")...)
			job, began := users.job(), time.Now()
			job.Workers, users.err = 3, c.storeErr
			ctx, cancel := context.WithTimeout(t.Context(), c.timeout)
			defer cancel()
			if got, err := job.Strengthen(ctx, aSecondEach{}); !errors.Is(err, c.want) || got.Changed != c.changed || time.Since(began) != c.takes {
				t.Errorf("%s: %+v, %v after %v", name, got, err, time.Since(began))
			}
		})
	}
}

func TestMistakes(t *testing.T) {
	good := newTable("a").job()
	var failing iter.Seq2[auth.Account, error] = func(yield func(auth.Account, error) bool) { yield(auth.Account{}, errors.New("no table")) }
	for _, job := range []rewrite.Job{{}, {Accounts: good.Accounts}, {Accounts: good.Accounts, Users: good.Users, Workers: -1}, {Accounts: failing, Users: good.Users}} {
		if _, err := job.Strengthen(t.Context(), passwordenc.Default()); err == nil {
			t.Errorf("%+v is accepted", job)
		}
	}
	_, noEncoder := good.Strengthen(t.Context(), nil)
	_, noKeys := good.Decrypt(t.Context(), nil)
	if noEncoder == nil || noKeys == nil {
		t.Errorf("%v, %v", noEncoder, noKeys)
	}
}
