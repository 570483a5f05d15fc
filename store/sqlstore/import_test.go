package sqlstore_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

func namesIn(t *testing.T, users *sqlstore.Users) string {
	var names []string
	for a, err := range users.All(t.Context()) {
		must(t, err)
		names = append(names, a.Username)
	}
	return strings.Join(names, " ")
}

func TestImportSeqStoresNothingIfItsSourceFails(t *testing.T) {
	onEach(t, func(t *testing.T, b backend) {
		users, broken, reported := b.open(t).Users(), errors.New("broken pipe"), 0
		err := users.ImportSeq(t.Context(), func(yield func(auth.Account, error) bool) {
			if yield(account("ana"), nil); reported != 1 {
				t.Error("an account was not reported before the next was asked for")
			}
			yield(auth.Account{}, broken)
		}, sqlstore.ImportOptions{Report: func(int, error) { reported++ }})
		if !errors.Is(err, broken) || namesIn(t, users) != "" {
			t.Errorf("got %v, leaving %q", err, namesIn(t, users))
		}
	})
}

func TestImportSeqNeedsEveryAccountAgainAfterALostRace(t *testing.T) {
	for _, c := range []struct {
		second []string // what the sequence gives when it is asked again
		want   string
	}{{[]string{"ana", "ben", "cy", "di"}, "ana ben cy di"}, {[]string{"cy", "di"}, ""}, {nil, ""}} {
		users, names, lost := sqliteFile(t, sqlstore.SQLiteDSN).open(t).Users(), []string{"ana", "ben"}, false
		err := users.ImportSeq(t.Context(), func(yield func(auth.Account, error) bool) {
			for _, name := range names {
				if !yield(account(name), nil) {
					return
				}
			}
			if !lost {
				names, lost = c.second, true
				yield(auth.Account{}, errors.New("database is locked"))
			}
		}, sqlstore.ImportOptions{})
		if got := namesIn(t, users); got != c.want || (err == nil) != (c.want != "") {
			t.Errorf("with %q: %v, leaving %q", c.second, err, got)
		}
	}
}
