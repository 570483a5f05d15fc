package email

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/addon"
	"github.com/latchkey-go/latchkey/auth/internal/plug"
	"github.com/latchkey-go/latchkey/auth/internal/web"
	"github.com/latchkey-go/latchkey/internal/mailaddr"
)

// changeWithin is how fresh the password must be, as whoever sets the address can then reset the password.
const changeWithin = 5 * time.Minute

// SetAddress replaces a user's address with no proof, or with "" removes it, and tells the old one.
// It is for operators, and needs an [auth.EmailUpdater].
func (f *Flows) SetAddress(ctx context.Context, userID, address string) error {
	address, err := mailaddr.CleanOrEmpty(address)
	if err != nil {
		return f.errAddress()
	}
	account, err := f.book.byID(ctx, userID)
	if err != nil || account.ID == "" {
		return cmp.Or(err, auth.ErrNoUser)
	}
	return f.setAddress(ctx, nil, account, address, auth.MethodCall)
}

func (f *Flows) setAddress(ctx context.Context, r *http.Request, account auth.Account, address string, method auth.Method) error {
	store, ok := f.host.Users().(auth.EmailUpdater)
	if !ok {
		return errors.New("email: the user store is not an auth.EmailUpdater")
	}
	write, cancel := f.host.StoreContext(ctx)
	defer cancel()
	if err := store.SetEmail(write, account.ID, address); err != nil {
		// Only the reply may have been lost, and then the old address must still be told.
		if now, readErr := f.book.addressOf(ctx, account.ID); readErr != nil || now != address {
			return err
		}
	}
	f.links.addressChanged(ctx, account.ID, address)
	f.host.Report(ctx, r, auth.Event{Kind: EventAddressChanged, Method: method, User: account.User})
	if account.Email != "" && account.Email != address {
		text, kind := f.letters.textFor(ctx, r, ""), KindAddressChanged
		if address == "" {
			kind = KindAddressRemoved
		}
		f.outbox.post(ctx, job{kind: kind, user: account.User, prepare: func(context.Context) (Message, error) {
			return f.letters.write(text, letter{kind: kind, to: account.Email, user: account.User, newAddress: address})
		}})
	}
	return nil
}

func (f *Flows) describeAddress(r *http.Request, userID string) (string, plug.Link, error) {
	address, err := f.book.addressOf(r.Context(), userID)
	return cmp.Or(address, f.host.Text(r, "email_none")), plug.Link{Text: "change_link", Path: f.config.Paths.ChangeAddress}, err
}

// addressRequest is for the signed-in user's account. Its link is bound to the account as it is now.
func (f *Flows) addressRequest(account auth.Account) linkRequest {
	check := func(_ context.Context, typed string) (string, error) {
		address, err := mailaddr.CleanNew(typed)
		switch {
		case err != nil:
			return "", f.errAddress()
		case address == account.Email:
			return "", addon.RefuseField(f.host, "email", "email_unchanged", 0)
		}
		return address, nil
	}
	prepare := func(ctx context.Context, address, _ string) (letter, error) {
		holder, err := f.book.holder(ctx, address)
		if err != nil {
			return letter{}, err
		}
		if holder.ID != "" && holder.ID != account.ID {
			return f.accountExists(ctx, MethodChangeAddress, holder)
		}
		if allowed, err := f.mayMail(ctx, MethodChangeAddress, address, account.User); !allowed {
			return letter{}, err
		}
		return f.letterWith(ctx, link{Purpose: KindConfirmAddress, Address: address, UserID: []byte(account.ID), Binding: f.links.binding(account)}, account.User)
	}
	return linkRequest{f, f.pages.address, KindConfirmAddress, MethodChangeAddress, check, prepare}
}

// withAccount calls serve for a user who has lately given their password.
func (f *Flows) withAccount(w http.ResponseWriter, r *http.Request, serve func(auth.Account, Page)) {
	var account auth.Account
	user, err := f.host.CheckRecent(r, changeWithin, plug.NeedPassword)
	if err == nil {
		account, err = f.book.byID(r.Context(), user.ID)
	}
	if err == nil {
		err = f.host.CheckSession(r, account)
	}
	if err != nil {
		f.render(w, r, f.pages.address, Page{}, err)
		return
	}
	serve(account, Page{CurrentEmail: account.Email})
}

func (f *Flows) getAddress(w http.ResponseWriter, r *http.Request) {
	f.withAccount(w, r, func(account auth.Account, data Page) { f.addressRequest(account).show(w, r, data) })
}

func (f *Flows) postAddress(w http.ResponseWriter, r *http.Request) {
	fields, err := f.host.ReadFields(w, r) // first, so that the session is checked when the request is whole
	f.withAccount(w, r, func(account auth.Account, data Page) {
		f.addressRequest(account).submit(w, r, data, account.User, fields, err)
	})
}

func (f *Flows) confirmPage() linkPage {
	return linkPage{f, f.pages.confirm, []Kind{KindConfirmAddress}, f.config.Paths.ChangeAddress}
}

func (f *Flows) getConfirm(w http.ResponseWriter, r *http.Request) {
	if !r.URL.Query().Has("changed") {
		f.confirmPage().get(w, r)
		return
	}
	var data Page
	data.Notice = f.host.Text(r, "address_changed_notice")
	f.render(w, r, f.pages.confirm, data, nil)
}

// postConfirm needs no session, as the link may be opened on another device.
func (f *Flows) postConfirm(w http.ResponseWriter, r *http.Request) {
	_, ok := f.confirmPage().post(w, r, func(l openLink, _ url.Values) ([]byte, error) {
		return nil, f.links.spend(r.Context(), l, func() error { return f.setAddress(r.Context(), r, l.account, l.Address, MethodChangeAddress) })
	})
	if ok {
		web.Succeed(w, r, f.host.OwnPath(r)+"?changed")
	}
}
