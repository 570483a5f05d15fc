package auth_test

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"testing"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

func sqlUsers(t *testing.T) *sqlstore.Users {
	db := testdb.Open(t, "sqlite", sqlstore.SQLiteDSN(filepath.Join(t.TempDir(), "db")))
	store, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: sqlstore.SQLite})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	return store.Users()
}

func named(name string) auth.Account { return auth.Account{User: auth.User{Username: name}} }

func TestNewNamesCannotHideOrImitate(t *testing.T) {
	memory, table := new(auth.MemoryUsers), sqlUsers(t)
	add := func(name string) (errs [2]error) {
		_, errs[0] = table.Create(t.Context(), named(name))
		errs[1] = memory.Put(named(name))
		return errs
	}
	for _, name := range []string{
		"ana\u200b", "\u202eana", "ａｎａ", "\u200b\u200b", "\u3164", "\u2800", "\u0301", "a\u200dna", "an\u00ada", "ana\ufe0f", "𝐚𝐧𝐚",
		"ana\u00a0b", "ana  b", "ana\u3000b", "ﬁona", "ana\U000e0061", "ana\ue000", "ana\u2028b",
	} {
		if errs := add(name); !errors.Is(errs[0], sqlstore.ErrInvalidAccount) || errs[1] == nil {
			t.Errorf("%+q: %v", name, errs)
		}
	}
	for _, name := range []string{
		"ana", "Ana María O’Brien-Smith", "ana+shop@example.com", `CORP\bob`, "Rene\u0301", "Nguyễn Thị", "Mª José", "Col·lell", "Иван", "Νίκος",
		"山田\u3000太郎", "迈克尔·乔丹", "ジョン・スミス", "김민준", "น้ำฝน", "ຄຳ", "Արև", "محمد_007", "علی\u200cرضا", "שָׂרָה", "लक्ष्मी", "ශ්\u200dරී", "ᠮᠣᠩ\u180bᠭ", "cat🐈",
	} {
		if errs := add(name); errs != [2]error{} {
			t.Errorf("%+q: %v", name, errs)
		}
	}
}

func TestAnImportedOddNameSignsIn(t *testing.T) {
	table := sqlUsers(t)
	a := newApp(t, func(_ *app, c *auth.Config) { c.Users = table })
	odd := auth.Account{User: auth.User{Username: "ａｎａ\u200b"}, PasswordHash: a.hash(password)}
	a.must(table.Import(t.Context(), []auth.Account{odd}, sqlstore.ImportOptions{}))
	a.signedIn(odd.Username).Get("/me").Want(200)
}

func TestAStoresRefusalIsNoOutage(t *testing.T) {
	a, table := newApp(t), sqlUsers(t)
	create := func(account auth.Account) error {
		_, err := table.Create(t.Context(), account)
		return err
	}
	a.must(create(named("ana")))
	for i, c := range []struct {
		err    error
		status int
		text   string
	}{
		{create(named("ANA")), 409, "taken"},
		{create(named("ana\u200b")), 400, "U+200B"},
		{create(named(" ")), 400, "empty"},
		{create(auth.Account{User: auth.User{Username: "ben", Roles: []string{"a,b"}}}), 400, "role"},
		{sqlstore.ErrInvalidAccount, 400, "invalid_account"},
		{a.users.Put(named("ａｎａ")), 400, "U+FF41"},
		{a.SetPassword(t.Context(), "nobody", newPassword), 404, "no_such_user"},
		{auth.ErrConflict, 409, "password_conflict"},
		{session.ErrNotFound, 404, "no_such_session"},
	} {
		path := fmt.Sprint("/error/", i)
		a.router.Get(path, func(w http.ResponseWriter, r *http.Request) { a.Error(w, r, fmt.Errorf("signing up: %w", c.err)) })
		a.Client().Get(path).Want(c.status, c.text)
	}
}
