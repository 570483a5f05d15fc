package email

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/web"
	"github.com/latchkey-go/latchkey/internal/mailaddr"
)

// SendReset mails a user a link to reset their password, and returns once the [Sender] has taken it. It is
// for operators, who then never know the password. No cap applies.
func (f *Flows) SendReset(ctx context.Context, userID string) error {
	account, err := f.book.byID(ctx, userID)
	switch {
	case !f.config.Reset:
		return errors.New("email: the link would lead nowhere; set Config.Reset")
	case err != nil:
		return err
	case account.ID == "":
		return auth.ErrNoUser
	case account.Disabled || account.Email == "":
		return f.host.Refuse(http.StatusConflict, "cannot_reset", 0)
	}
	return f.sendNow(ctx, f.resetLink(account, ""), account.User, "")
}

func (f *Flows) resetLink(account auth.Account, next string) link {
	return link{Purpose: KindReset, Address: account.Email, UserID: []byte(account.ID), Binding: f.links.binding(account), Next: next}
}

func (f *Flows) resetRequest() linkRequest {
	return linkRequest{f, f.pages.forgot, KindReset, MethodReset, f.checkReset, f.prepareReset}
}

func (f *Flows) checkReset(_ context.Context, typed string) (string, error) {
	address, err := mailaddr.Clean(typed)
	if err != nil {
		return "", f.errAddress()
	}
	return address, nil
}

func (f *Flows) prepareReset(ctx context.Context, address, next string) (letter, error) {
	account, err := f.book.find(ctx, address)
	if err != nil {
		return letter{}, err
	}
	if account.Email == "" || account.Disabled {
		return letter{}, f.reportNoReset(ctx, address)
	}
	if allowed, err := f.mayMail(ctx, MethodReset, account.Email, account.User); !allowed {
		return letter{}, err
	}
	return f.letterWith(ctx, f.resetLink(account, next), account.User)
}

// reportNoReset tells the operator why someone will wait for a link in vain.
func (f *Flows) reportNoReset(ctx context.Context, address string) error {
	holder, err := f.book.holder(ctx, address)
	if err != nil {
		return err
	}
	e := auth.Event{Kind: auth.EventFailure, Method: MethodReset, Reason: auth.ReasonUnknownUser, User: holder.User}
	if holder.Disabled {
		e.Reason = auth.ReasonDisabled
	} else if holder.ID != "" {
		e.Reason = "no_email" // the address is only its username
	}
	f.host.Report(ctx, nil, e)
	return nil
}

func (f *Flows) resetPage() linkPage {
	return linkPage{f, f.pages.reset, []Kind{KindReset}, f.config.Paths.ForgotPassword}
}

func (f *Flows) getReset(w http.ResponseWriter, r *http.Request) { f.resetPage().get(w, r) }

// postReset signs nobody in. The new password goes through the login page like any other, so a second
// factor cannot be skipped.
func (f *Flows) postReset(w http.ResponseWriter, r *http.Request) {
	next, ok := f.resetPage().post(w, r, func(l openLink, fields url.Values) ([]byte, error) {
		hash, err := f.hashPassword(r, l.account, fields, "new_password")
		if err != nil {
			return nil, err
		}
		return []byte(l.Next), f.links.spend(r.Context(), l, func() error { return f.host.ResetPassword(r, l.account, hash, MethodReset) })
	})
	if ok {
		web.Succeed(w, r, web.WithFlag(web.WithNext(f.host.Links(r).Login, string(next)), "password_reset"))
	}
}
