package email

import (
	"context"
	"errors"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/mailaddr"
	"github.com/latchkey-go/latchkey/internal/rolename"
)

// An Invitation asks someone to make an account, and choose its password.
type Invitation struct {
	Email string
	// Roles are the account's. [Config.Roles] does not apply.
	Roles []string
	// Language, such as "de", is the Accept-Language of the request that [auth.Config.Translate] is given.
	Language string
}

// Invite mails an invitation, and returns once the [Sender] has taken it. It replaces any earlier one to
// that address. No cap applies. An address that has an account gives [auth.ErrEmailTaken].
func (f *Flows) Invite(ctx context.Context, i Invitation) error {
	if !f.config.Invitations && !f.config.SignUp {
		return errors.New("email: the link would lead nowhere; set Config.Invitations")
	}
	address, err := mailaddr.CleanNew(i.Email)
	if err != nil {
		return f.errAddress()
	}
	if err := rolename.Check(i.Roles); err != nil {
		return auth.Refusal{Code: "invalid_account", Message: "That invitation cannot be sent: " + err.Error() + "."}
	}
	if holder, err := f.book.holder(ctx, address); err != nil {
		return err
	} else if holder.ID != "" {
		return auth.ErrEmailTaken
	}
	return f.sendNow(ctx, link{Purpose: KindInvitation, Address: address, Roles: i.Roles}, auth.User{}, i.Language)
}

// CancelInvitation makes any invitation or sign-up link that has been sent to an address stop working.
func (f *Flows) CancelInvitation(ctx context.Context, address string) error {
	return f.links.killAll(ctx, link{Address: address})
}

// sendNow mails a link for a Go call, whose caller can be told of a failure.
func (f *Flows) sendNow(ctx context.Context, l link, user auth.User, language string) error {
	what, err := f.letterWith(ctx, l, user)
	if err != nil {
		return err
	}
	m, err := f.letters.write(f.letters.textFor(ctx, nil, language), what)
	if err != nil {
		return err
	}
	if err := f.outbox.send(ctx, m); err != nil || l.Purpose != KindInvitation {
		return err
	}
	return f.links.makeLatest(ctx, what) // only now, so that one which could not be sent replaces nothing
}
