package rewrite

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/latchkey-go/latchkey/auth"
)

// A change is what a job does to one hash. needed is cheap, and apply may be costly.
type change struct {
	needed func(hash string) (bool, error)
	apply  func(hash string) (string, error)
}

// A run is a job in progress.
type run struct {
	Job
	change change

	mu     sync.Mutex
	result Result
}

func (j Job) run(ctx context.Context, c change) (Result, error) {
	if j.Accounts == nil || (j.Users == nil && !j.DryRun) || j.Workers < 0 {
		return Result{}, errors.New("rewrite: a Job needs Accounts and Users, and Workers that is not negative")
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	r := &run{Job: j, change: c}

	var workers sync.WaitGroup
	busy := make(chan struct{}, cmp.Or(j.Workers, runtime.GOMAXPROCS(0)))
	for account, err := range j.Accounts {
		if err != nil {
			stop(fmt.Errorf("rewrite: listing the accounts: %w", err))
		}
		if ctx.Err() != nil {
			break
		}
		if r.isToBeWritten(account) {
			busy <- struct{}{}
			workers.Go(func() {
				defer func() { <-busy }()
				if err := r.write(ctx, account); err != nil {
					stop(err)
				}
			})
		}
	}
	workers.Wait()
	return r.result, context.Cause(ctx)
}

// isToBeWritten counts the account if it is not.
func (r *run) isToBeWritten(account auth.Account) bool {
	switch needed, err := r.change.needed(account.PasswordHash); {
	case err != nil:
		r.skip(account, err)
	case !needed:
		r.count(&r.result.Unchanged)
	case r.DryRun:
		r.count(&r.result.Changed)
	default:
		return true
	}
	return false
}

// write changes one hash. It returns only the errors that end the run.
func (r *run) write(ctx context.Context, account auth.Account) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	hash, err := r.change.apply(account.PasswordHash)
	if err != nil {
		r.skip(account, err)
		return nil
	}
	switch err := r.Users.UpdatePassword(ctx, auth.PasswordUpdate{UserID: account.ID, OldHash: account.PasswordHash, NewHash: hash, Rehash: true}); {
	case errors.Is(err, auth.ErrConflict), errors.Is(err, auth.ErrNoUser):
		r.count(&r.result.Conflicts)
	case err != nil:
		return fmt.Errorf("rewrite: storing a hash of %d characters for %q: %w", len(hash), cmp.Or(account.Username, account.ID), err)
	default:
		r.count(&r.result.Changed)
	}
	return nil
}

func (r *run) skip(account auth.Account, why error) {
	if r.Skipped != nil {
		r.mu.Lock()
		r.Skipped(account.User, why)
		r.mu.Unlock()
	}
	r.count(&r.result.Skipped)
}

// count adds one to a field of the result.
func (r *run) count(field *int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	*field++
	if r.Progress != nil {
		r.Progress(r.result)
	}
}
