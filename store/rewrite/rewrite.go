// Package rewrite changes the password hashes of a whole table without the passwords: it strengthens
// weak ones, and encrypts or decrypts them. It works on any store.
//
//	result, err := rewrite.Job{Accounts: users.All(ctx), Users: users}.Strengthen(ctx, encoder)
//
// Each account is one compare-and-swap, so a job can run beside a live app, be stopped at any moment,
// and be run again. It is stored as a rehash, which keeps the account's sessions if the store has an
// [auth.Account.Stamp]. In a store without one, sessions are bound to the hash, and end.
package rewrite

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/passwordenc/keyring"
	"github.com/latchkey-go/latchkey/passwordenc/pepper"
)

// A Job names a table, and how to go through it. It never calls Progress or Skipped twice at once.
type Job struct {
	// Accounts yields every account, with at least its ID and PasswordHash. It is required. Users is written
	// to meanwhile, so on SQLite it must not hold a query open: read a page at a time.
	Accounts iter.Seq2[auth.Account, error]
	// Users stores the new hashes. It is required, except for a dry run.
	Users auth.PasswordUpdater
	// Workers is how many accounts are worked on at once. The default is one for each core. A worker that
	// strengthens needs the memory of one Argon2 hash.
	Workers int
	// DryRun counts what would change. It hashes nothing and stores nothing.
	DryRun bool
	// Progress, if set, is called after each account with the counts so far.
	Progress func(Result)
	// Skipped, if set, is told why an account's hash was left as it is, though it may need the change.
	Skipped func(auth.User, error)
}

// Result counts accounts. Each is in exactly one field.
type Result struct {
	// Changed were given a new hash, or in a dry run would be.
	Changed int
	// Unchanged needed no change.
	Unchanged int
	// Skipped have a hash that cannot be read, or cannot be changed in this way.
	Skipped int
	// Conflicts were changed or deleted by someone else meanwhile, and were left as that made them.
	// Another run looks at them again.
	Conflicts int
}

// A Strengthener is a [passwordenc.Delegating] or a [pepper.Encoder].
type Strengthener interface {
	CanStrengthen(encoded string) (bool, error)
	Strengthen(encoded string) (string, error)
}

// Strengthen wraps each weak hash in Argon2id, and encodes plain text. Give it the app's own encoder.
//
// Like the other methods, it stops at the first error of the store or of ctx, and then returns what was done so far.
func (j Job) Strengthen(ctx context.Context, encoder Strengthener) (Result, error) {
	if encoder == nil {
		return Result{}, errors.New("rewrite: Strengthen needs an encoder, such as passwordenc.Recommended()")
	}
	return j.run(ctx, change{needed: encoder.CanStrengthen, apply: encoder.Strengthen})
}

// Encrypt puts each hash under the first of keys, whether it was under another of them or not encrypted.
func (j Job) Encrypt(ctx context.Context, keys *keyring.Ring) (Result, error) {
	return j.runWithKeys(ctx, keys, pepper.Encrypt)
}

// Decrypt undoes [Job.Encrypt].
func (j Job) Decrypt(ctx context.Context, keys *keyring.Ring) (Result, error) {
	return j.runWithKeys(ctx, keys, pepper.Decrypt)
}

func (j Job) runWithKeys(ctx context.Context, keys *keyring.Ring, apply func(*keyring.Ring, string) (string, error)) (Result, error) {
	if _, err := keys.Encrypt(nil, ""); err != nil {
		return Result{}, fmt.Errorf("rewrite: %w", err)
	}
	return j.run(ctx, change{
		needed: func(hash string) (bool, error) {
			changed, err := apply(keys, hash)
			return changed != hash, err
		},
		apply: func(hash string) (string, error) { return apply(keys, hash) },
	})
}
