// Package username says when two usernames are the same.
package username

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// MaxBytes leaves room for any e-mail address.
const MaxBytes = 256

// Clean returns name without surrounding space, or why no account can have it.
func Clean(name string) (string, error) {
	name = strings.TrimSpace(name)
	switch {
	case name == "":
		return "", errors.New("the username is empty")
	case len(name) > MaxBytes:
		return "", errors.New("the username is longer than 256 bytes")
	case !utf8.ValidString(name):
		return "", errors.New("the username is not valid UTF-8")
	case strings.ContainsFunc(name, unicode.IsControl):
		return "", errors.New("the username has a control character")
	}
	return name, nil
}

// Key is equal for names that differ only in surrounding space, case or Unicode
// composition. It is stored, so it must never change.
func Key(name string) string {
	return norm.NFC.String(cases.Fold().String(norm.NFD.String(strings.TrimSpace(name))))
}
