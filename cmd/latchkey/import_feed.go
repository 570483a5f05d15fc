package main

import (
	"errors"
	"fmt"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/cmd/latchkey/internal/staging"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

// An importFeed gives the store its accounts, and names each bad line as it comes.
type importFeed struct {
	job   *importJob
	show  func(done int)
	erase func()

	current  staging.Entry
	position int // of current, from 1
	// named is the position of the last bad line, so that none is named twice if the store starts again.
	named, badLines int
	// reported is the furthest position that the store has finished with, for the same purpose.
	reported int
}

func (f *importFeed) accounts(yield func(auth.Account, error) bool) {
	f.position = 0
	for e, err := range f.job.rows.Users() {
		if f.current, f.position = e, f.position+1; e.Problem != "" {
			f.name(e.Problem)
			continue
		}
		user := auth.User{ID: e.ID, Username: e.Username, Roles: e.Roles}
		if !yield(auth.Account{User: user, Email: f.job.emailOf(e), PasswordHash: e.Hash, Disabled: e.Disabled}, err) {
			return
		}
	}
}

func (f *importFeed) report(i int, err error) {
	f.reported = max(f.reported, f.position)
	if f.show(i); errors.Is(err, sqlstore.ErrUserExists) {
		f.name(fmt.Sprintf("an account with the name or ID of %q exists; remove the line, or give --replace", f.current.Username))
	} else if err != nil {
		f.name(plain(err))
	}
}

func (f *importFeed) skipEmail(_ int, why error) {
	if f.position <= f.reported {
		return
	}
	text := fmt.Sprintf("%q gets no address, as %q ", f.current.Username, f.job.emailOf(f.current))
	switch {
	case errors.Is(why, sqlstore.ErrUserExists):
		text = fmt.Sprintf("the username %q is an earlier account's address, so that account gets none", f.current.Username)
	case errors.Is(why, auth.ErrEmailTaken):
		text += "is another account's address or username"
	default:
		text += "is not of the form name@example.com"
	}
	f.erase()
	f.job.notef("Warning: %s: %s.", f.current.Place(), text)
	f.job.emails--
}

func (f *importFeed) name(problem string) {
	if f.position > f.named {
		f.erase()
		f.job.notef("%s: %s", f.current.Place(), problem)
		f.named, f.badLines = f.position, f.badLines+1
	}
}
