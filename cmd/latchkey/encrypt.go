package main

import (
	"context"
	"fmt"

	"github.com/latchkey-go/latchkey/passwordenc/keyring"
	"github.com/latchkey-go/latchkey/passwordenc/pepper"
	"github.com/latchkey-go/latchkey/store/rewrite"
)

var encrypting = rewriting{
	verb: "encrypt", done: "Encrypted", needsKeys: true,
	summary: "Encrypt every hash under the first key, or move it there from another key",
	details: `Every server must have that key, and use pepper.New, before you run it. Once it exits with 0, no
hash in the table needs any other key.`,
	onSpring: "Spring cannot read an encrypted hash, so these users could not sign in to a Spring app until you decrypt them.",
	after:    "What the table held before is still in backups, and in the database's files until it reuses the space.",
	run: func(ctx context.Context, job rewrite.Job, keys *keyring.Ring) (rewrite.Result, error) {
		return job.Encrypt(ctx, keys)
	},
}

var decrypting = rewriting{
	verb: "decrypt", done: "Decrypted", needsKeys: true,
	summary:  "Decrypt every hash, so that the keys are no longer needed",
	details:  "Set pepper.Config.DecryptOnly on every server first, or each sign-in encrypts its hash again.",
	onSpring: "These hashes will no longer be encrypted.",
	run: func(ctx context.Context, job rewrite.Job, keys *keyring.Ring) (rewrite.Result, error) {
		return job.Decrypt(ctx, keys)
	},
}

var errEncrypted = fmt.Errorf("the hash is encrypted (%w); give its keys with --keys FILE, or in %s", keyring.ErrMissingKey, keysVariable)

// decrypt is pepper.Decrypt for keys that may be nil.
func decrypt(keys *keyring.Ring, stored string) (string, error) {
	if keys == nil && pepper.IsEncrypted(stored) {
		return "", errEncrypted
	}
	return pepper.Decrypt(keys, stored)
}
