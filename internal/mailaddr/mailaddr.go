// Package mailaddr says what is an e-mail address. Two are the same if their username.Key is.
package mailaddr

import (
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/latchkey-go/latchkey/internal/username"
)

// The limits of RFC 5321.
const (
	maxBytes      = 254
	maxLocalBytes = 64
)

var errInvalid = errors.New("the e-mail address is not of the form name@example.com")

// Clean returns one bare address, without surrounding space and in NFC, or why it is not one. Display names,
// comments, quoted local parts and IP literals are refused, so the result can only name one recipient,
// and is safe in a header.
func Clean(address string) (string, error) {
	if address = strings.TrimSpace(address); len(address) > maxBytes || !utf8.ValidString(address) {
		return "", errInvalid
	}
	address = norm.NFC.String(address)
	local, domain, _ := strings.Cut(address, "@")
	// An encoded word could be decoded into something else on the way.
	if len(address) > maxBytes || len(local) > maxLocalBytes || strings.Contains(local, "=?") ||
		!isDotted(local, "!#$%&'*+-/=?^_`{|}~") || !isDotted(domain, "-") {
		return "", errInvalid
	}
	return address, nil
}

// isDotted reports whether s is words of letters, digits and signs, with single dots between them.
func isDotted(s, signs string) bool {
	return !slices.ContainsFunc(strings.Split(s, "."), func(word string) bool {
		return word == "" || strings.ContainsFunc(word, func(r rune) bool {
			return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune(signs, r)
		})
	})
}

// CleanOrEmpty is Clean for an address that may be left out.
func CleanOrEmpty(address string) (string, error) {
	if strings.TrimSpace(address) == "" {
		return "", nil
	}
	return Clean(address)
}

// CleanNew is Clean for an address that a stranger offers for an account. It also refuses one that would
// take the place of a different mailbox, as straße@ would of strasse@.
func CleanNew(address string) (string, error) {
	address, err := Clean(address)
	if err != nil {
		return "", err
	}
	if _, err := username.CleanNew(address); err != nil || username.Key(address) != norm.NFC.String(strings.ToLower(address)) {
		return "", errors.New("the e-mail address has a letter that stands for another")
	}
	return address, nil
}
