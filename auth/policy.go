package auth

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/trustelem/zxcvbn/frequency"

	"github.com/latchkey-go/latchkey/internal/username"
)

// A PasswordChecker vets new passwords. Existing ones are never checked.
type PasswordChecker interface {
	// CheckPassword returns nil, or a [Refusal] that tells the person what to do.
	// Any other error gives a 503.
	CheckPassword(ctx context.Context, user User, password string) error
}

// PasswordPolicy is the default [PasswordChecker]. It has no rules of composition.
// It refuses a password that is short, common, or little more than the username
// or one of Words.
//
// Whatever the policy, the maximum is 1,024 bytes, or 72 when encoding with bcrypt.
type PasswordPolicy struct {
	// MinLength is in characters. The default is 8. Use 15 if you can.
	MinLength int
	// Words are those that a stranger would try, such as the names of your product
	// and company. They do not count towards MinLength.
	Words []string
	// Next, such as the Checker of package pwned, is asked about a password that passes.
	Next PasswordChecker
}

func (p PasswordPolicy) minLength() int { return cmp.Or(p.MinLength, 8) }

func builtInPolicy(c PasswordChecker) (PasswordPolicy, bool) {
	if p, ok := c.(*PasswordPolicy); ok && p != nil {
		return *p, true
	}
	p, ok := c.(PasswordPolicy)
	return p, ok
}

// CheckPassword implements [PasswordChecker].
func (p PasswordPolicy) CheckPassword(ctx context.Context, user User, password string) error {
	folded := username.Key(password) // only to compare: the password is hashed as typed
	mailbox, _, _ := strings.Cut(user.Username, "@")
	names := []string{user.Username, mailbox}
	switch {
	case utf8.RuneCountInString(password) < p.minLength():
		return refuseNumber(http.StatusBadRequest, "password_too_short", p.minLength())
	case p.reliesOn(folded, names):
		return refuse(http.StatusBadRequest, "password_has_username")
	case p.reliesOn(folded, append(names, p.Words...)):
		return refuse(http.StatusBadRequest, "password_has_word")
	case isCommon(folded):
		return refuse(http.StatusBadRequest, "password_common")
	case p.Next != nil:
		return p.Next.CheckPassword(ctx, user, password)
	}
	return nil
}

// reliesOn reports whether the password is too short once words are taken out of
// it. So "acme2026" is refused and "the acme of a long phrase" is not.
func (p PasswordPolicy) reliesOn(folded string, words []string) bool {
	rest := folded
	for _, word := range words {
		word = username.Key(word)
		for _, form := range []string{word, strings.Join(strings.FieldsFunc(word, unicode.IsSpace), "")} {
			// A word of a letter or two turns up in passwords by chance.
			if utf8.RuneCountInString(form) > 2 {
				rest = strings.ReplaceAll(rest, form, "")
			}
		}
	}
	return rest != folded && utf8.RuneCountInString(rest) < p.minLength()
}

// isCommon searches zxcvbn's lists (MIT licence; see NOTICE). All of them are
// needed: a common password that is also a name or a word is filed under that.
func isCommon(folded string) bool {
	for _, list := range frequency.FrequencyLists {
		if slices.Contains(list, folded) {
			return true
		}
	}
	return folded == ""
}
