package email

import (
	"context"
	"errors"
	"fmt"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/addon"
	"github.com/latchkey-go/latchkey/internal/mailaddr"
)

// An addressBook calls the user store about addresses, with the store timeout.
type addressBook struct {
	host  addon.Host
	store auth.EmailFinder
}

func newAddressBook(host addon.Host) (addressBook, error) {
	store, ok := host.Users().(auth.EmailFinder)
	if !ok {
		return addressBook{}, errors.New("the user store is not an auth.EmailFinder; give it UserByEmail and EmailOf")
	}
	b := addressBook{host, store}
	if _, err := b.find(context.Background(), "nobody@example.invalid"); errors.Is(err, errors.ErrUnsupported) {
		return b, err
	}
	return b, nil
}

// addressOf returns "" for an account without one. An address in an app's own table may be anything, so it is checked.
func (b addressBook) addressOf(ctx context.Context, userID string) (string, error) {
	ctx, cancel := b.host.StoreContext(ctx)
	defer cancel()
	address, err := b.store.EmailOf(ctx, userID)
	if errors.Is(err, auth.ErrNoUser) {
		return "", nil
	} else if err != nil {
		return "", fmt.Errorf("user store failed: %w", err)
	}
	if address, err = mailaddr.CleanOrEmpty(address); err != nil {
		b.host.Logger().ErrorContext(ctx, "an account's stored e-mail address cannot be mailed to", "user_id", userID, "error", err)
	}
	return address, nil
}

// find returns the account that has an address, or the zero Account. Its Email is the stored address, which
// is the only one that mail about it may go to: the store may have matched a different spelling.
func (b addressBook) find(ctx context.Context, address string) (auth.Account, error) {
	lookup, cancel := b.host.StoreContext(ctx)
	defer cancel()
	account, err := b.store.UserByEmail(lookup, address)
	if errors.Is(err, auth.ErrNoUser) {
		return auth.Account{}, nil
	} else if err != nil {
		return auth.Account{}, fmt.Errorf("user store failed: %w", err)
	}
	account.Email, err = b.addressOf(ctx, account.ID)
	return account, err
}

// byID returns an account with its stored address, or the zero Account.
func (b addressBook) byID(ctx context.Context, userID string) (auth.Account, error) {
	account, err := b.host.Account(ctx, userID)
	if err == nil {
		account.Email, err = b.addressOf(ctx, userID)
	} else if errors.Is(err, auth.ErrNoUser) {
		err = nil
	}
	return account, err
}

// holder is find that also counts an account whose username is the address. Email is then that username.
func (b addressBook) holder(ctx context.Context, address string) (auth.Account, error) {
	account, err := b.find(ctx, address)
	if err != nil || account.ID != "" {
		return account, err
	}
	if account, err = b.host.AccountByName(ctx, address); errors.Is(err, auth.ErrNoUser) {
		return auth.Account{}, nil
	}
	account.Email, _ = mailaddr.Clean(account.Username) // "" if the store matched it in some other way
	return account, err
}
