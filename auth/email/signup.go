package email

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/addon"
	"github.com/latchkey-go/latchkey/internal/mailaddr"
	"github.com/latchkey-go/latchkey/internal/username"
)

func (f *Flows) signUpRequest() linkRequest {
	return linkRequest{f, f.pages.signUp, KindSignUp, MethodSignUp, f.checkSignUp, f.prepareSignUp}
}

func (f *Flows) checkSignUp(ctx context.Context, typed string) (string, error) {
	address, err := mailaddr.CleanNew(typed)
	if err != nil {
		return "", f.errAddress()
	}
	if f.config.AllowSignUp != nil {
		err = f.config.AllowSignUp(ctx, address)
	}
	return address, err
}

func (f *Flows) prepareSignUp(ctx context.Context, address, next string) (letter, error) {
	holder, err := f.book.holder(ctx, address)
	if err != nil {
		return letter{}, err
	}
	if holder.ID != "" {
		return f.accountExists(ctx, MethodSignUp, holder)
	}
	if allowed, err := f.mayMail(ctx, MethodSignUp, address, auth.User{}); !allowed {
		return letter{}, err
	}
	if allowed, err := f.allow(ctx, "all sign-ups", "", f.config.Caps.SignUps); !allowed {
		if err == nil {
			f.host.Report(ctx, nil, auth.Event{Kind: auth.EventThrottled, Method: MethodSignUp, Reason: "sign_up_cap"})
		}
		return letter{}, err
	}
	return f.letterWith(ctx, link{Purpose: KindSignUp, Address: address, Next: next}, auth.User{})
}

// accountExists is the mail that takes the place of a link to an address that is taken.
func (f *Flows) accountExists(ctx context.Context, method auth.Method, holder auth.Account) (letter, error) {
	if holder.Email == "" {
		return letter{}, nil
	}
	if allowed, err := f.mayMail(ctx, method, holder.Email, holder.User); !allowed {
		return letter{}, err
	}
	return letter{kind: KindAccountExists, to: holder.Email, user: holder.User, path: f.host.Settings().LoginPath}, nil
}

func (f *Flows) finishPage() linkPage {
	if f.config.SignUp {
		return linkPage{f, f.pages.finish, []Kind{KindInvitation, KindSignUp}, f.config.Paths.SignUp}
	}
	return linkPage{f, f.pages.finish, []Kind{KindInvitation}, ""}
}

func (f *Flows) getFinish(w http.ResponseWriter, r *http.Request) { f.finishPage().get(w, r) }

// A newAccount is what it takes to sign in someone who has just finished signing up.
type newAccount struct {
	ID     []byte
	Hash   string
	Method auth.Method
	Next   string
}

func (f *Flows) postFinish(w http.ResponseWriter, r *http.Request) {
	result, ok := f.finishPage().post(w, r, func(l openLink, fields url.Values) ([]byte, error) {
		created, err := f.createAccount(r, l, fields)
		if err != nil {
			return nil, err
		}
		return json.Marshal(created)
	})
	if !ok {
		return
	}
	var created newAccount
	err := json.Unmarshal(result, &created)
	if err == nil {
		err = f.host.SignInWithPassword(r, string(created.ID), created.Hash, created.Method)
	}
	if errors.Is(err, auth.ErrInvalidCredentials) { // Config.Create stored it disabled
		err = f.host.Refuse(http.StatusForbidden, "account_not_enabled", 0)
	}
	if err != nil {
		f.render(w, r, f.pages.finish, Page{}, err)
		return
	}
	f.host.SignedIn(w, r, created.Next)
}

func (f *Flows) createAccount(r *http.Request, l openLink, fields url.Values) (_ newAccount, err error) {
	ctx, method := r.Context(), MethodInvitation
	account := auth.Account{User: auth.User{Username: l.Address, Roles: l.Roles}, Email: l.Address}
	if l.Purpose == KindSignUp {
		method, account.Roles = MethodSignUp, slices.Clone(f.config.Roles)
		if _, err := f.checkSignUp(ctx, l.Address); err != nil {
			return newAccount{}, err
		}
	}
	if f.config.AskUsername {
		if account.Username, err = f.checkUsername(ctx, fields.Get("username"), l.Address); err != nil {
			return newAccount{}, err
		}
	}
	if account.PasswordHash, err = f.hashPassword(r, account, fields, "password"); err != nil {
		return newAccount{}, err
	}
	others := maps.Clone(fields)
	maps.DeleteFunc(others, func(name string, _ []string) bool {
		return name == "token" || name == "once" || strings.HasSuffix(name, "password")
	})
	var user auth.User
	err = f.links.spend(ctx, l, func() (err error) {
		write, cancel := f.host.StoreContext(ctx)
		defer cancel()
		user, err = f.config.Create(write, account, others)
		return err
	})
	if err != nil {
		return newAccount{}, err
	}
	f.links.addressChanged(ctx, user.ID, l.Address)
	f.host.Report(ctx, r, auth.Event{Kind: EventSignedUp, Method: method, User: user})
	return newAccount{[]byte(user.ID), account.PasswordHash, method, l.Next}, nil
}

// checkUsername refuses a name that could be someone else's address, as that would keep them from signing up.
func (f *Flows) checkUsername(ctx context.Context, typed, address string) (string, error) {
	name, err := username.CleanNew(typed)
	switch {
	case strings.TrimSpace(typed) == "":
		return "", addon.RefuseField(f.host, "username", "username_invalid", 0)
	case err != nil:
		return "", addon.RefuseField(f.host, "username", "username_unfit", 0)
	case strings.Contains(name, "@") && username.Key(name) != username.Key(address):
		return "", addon.RefuseField(f.host, "username", "username_has_sign", 0)
	}
	if _, err = f.host.AccountByName(ctx, name); errors.Is(err, auth.ErrNoUser) {
		return name, nil
	} else if err != nil {
		return "", err
	}
	taken := f.host.Refuse(http.StatusConflict, "user_exists", 0)
	taken.Field = "username"
	return "", taken
}
