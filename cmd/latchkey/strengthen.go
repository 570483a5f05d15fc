package main

import (
	"context"

	"github.com/latchkey-go/latchkey/passwordenc/keyring"
	"github.com/latchkey-go/latchkey/passwordenc/pepper"
	"github.com/latchkey-go/latchkey/store/rewrite"
)

var strengthening = rewriting{
	verb: "strengthen", done: "Strengthened",
	summary: "Wrap every weak hash in Argon2id, without the passwords",
	details: `Plain text is encoded, and bcrypt is left. Each password keeps working, and its hash is replaced at the
next sign-in. It cannot be undone, and neither Spring nor an older Latchkey reads a wrapped hash.
An encrypted table needs its keys, and stays encrypted.`,
	onSpring: "Spring cannot read a wrapped hash, so these users could no longer sign in to a Spring app, and it cannot be undone.",
	after:    "The old hashes are still in backups, and in the database's files until it reuses the space.",
	run: func(ctx context.Context, job rewrite.Job, keys *keyring.Ring) (rewrite.Result, error) {
		return job.Strengthen(ctx, anyFormat{keys})
	},
}

// anyFormat strengthens every format that the command reads. keys may be nil.
type anyFormat struct{ keys *keyring.Ring }

func (a anyFormat) strengthenerFor(stored string) (rewrite.Strengthener, error) {
	if !pepper.IsEncrypted(stored) {
		return new(formats).verifierFor(stored), nil
	}
	hash, err := decrypt(a.keys, stored)
	if err != nil {
		return nil, err
	}
	return pepper.New(pepper.Config{Keys: a.keys, Encoder: new(formats).verifierFor(hash)})
}

func (a anyFormat) CanStrengthen(stored string) (bool, error) {
	s, err := a.strengthenerFor(stored)
	if err != nil {
		return false, err
	}
	return s.CanStrengthen(stored)
}

func (a anyFormat) Strengthen(stored string) (string, error) {
	s, err := a.strengthenerFor(stored)
	if err != nil {
		return "", err
	}
	return s.Strengthen(stored)
}
