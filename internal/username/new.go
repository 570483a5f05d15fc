package username

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/secure/precis"
	"golang.org/x/text/unicode/norm"
)

// CleanNew is [Clean] for the name of a new account. It also refuses what would let one name pass for
// another: invisible characters, changes of direction, and variants of letters such as fullwidth ones.
// Names that are stored already are never held to this.
//
// The basis is the freeform class of PRECIS (RFC 8264), which allows every script, spaces and punctuation.
func CleanNew(name string) (string, error) {
	name, err := Clean(name)
	if err != nil {
		return "", err
	}
	if strings.Contains(name, "  ") {
		return "", errors.New("the username has two spaces in a row")
	}
	freeform := precis.NewFreeform()
	var rest strings.Builder // what is left for PRECIS to judge in its context
	var previous rune
	for _, r := range norm.NFC.String(name) {
		switch {
		case isRealSpelling(previous, r):
		case isVariant(r) || r == brailleBlank || (previous == 0 && unicode.IsMark(r)) || (!isJoiner(r) && !freeform.Allowed().Contains(r)):
			return "", fmt.Errorf("the username has %U, which is invisible or stands for another character", r)
		default:
			rest.WriteRune(r)
		}
		previous = r
	}
	if _, err := freeform.String(rest.String()); err != nil {
		return "", errors.New("the username has an invisible joiner, or another sign, where its script does not use one")
	}
	return name, nil
}

const brailleBlank = '\u2800'

func isJoiner(r rune) bool { return unicode.Is(unicode.Join_Control, r) }

// isVariant reports whether Unicode counts r as another form of other characters, as Ａ is of A.
func isVariant(r rune) bool { return norm.NFKC.String(string(r)) != norm.NFC.String(string(r)) }

// isRealSpelling lists what the rules above would refuse, although people's names are written with it.
func isRealSpelling(previous, r rune) bool {
	switch r {
	case 'ª', 'º', 'և', '\u0e33', '\u0eb3', 'ໜ', 'ໝ': // Spanish abbreviations; Armenian, Thai and Lao letters
		return true
	case '·', '・': // between the parts of a name in Catalan, Chinese and Japanese
		return previous != 0
	case '\u3000': // the ideographic space
		return unicode.In(previous, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul)
	case '\u180b', '\u180c', '\u180d', '\u180e': // these choose the shapes of Mongolian letters
		return unicode.IsLetter(previous) && unicode.Is(unicode.Mongolian, previous)
	}
	return false
}
