package foreign

import (
	"crypto/subtle"
	"fmt"
	"strconv"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
)

// A derivation computes the digest of a password, with the salt and costs of one stored value.
type derivation = func(password string) ([]byte, error)

// A hash is a parsed value. Parsing does no costly work; matching does.
type hash struct {
	info   passwordenc.Info
	digest []byte
	// derive has more than one entry where different systems write values that look the same.
	derive []derivation
	// blank is given the whole stored value, and returns it with zeros for the digest.
	blank func(s string) string
	// compare takes the place of the three above, for a format whose library does not give out the digest.
	compare func(password string) (bool, error)
}

func (h hash) match(password string) (bool, error) {
	if h.compare != nil {
		return h.compare(password)
	}
	matches := 0
	for _, derive := range h.derive {
		digest, err := derive(password)
		if err != nil {
			return false, err
		}
		matches |= subtle.ConstantTimeCompare(digest, h.digest)
	}
	return matches == 1, nil
}

// endingIn returns a hash whose digest, as encode writes it, is all that follows the last $ or colon.
func endingIn(digest []byte, encode func([]byte) string, info passwordenc.Info, derive ...derivation) (hash, error) {
	return hash{info: info, digest: digest, derive: derive, blank: func(s string) string {
		return s[:strings.LastIndexAny(s, "$:")+1] + encode(make([]byte, len(digest)))
	}}, nil
}

// endingInCryptText returns a hash that ends with key, in crypt(3)'s alphabet. The text itself is its digest.
func endingInCryptText(key string, info passwordenc.Info, derive func(password []byte) []byte) (hash, error) {
	return hash{
		info: info, digest: []byte(key),
		derive: []derivation{func(password string) ([]byte, error) { return derive([]byte(password)), nil }},
		blank:  func(s string) string { return s[:len(s)-len(key)] + strings.Repeat(cryptAlphabet[:1], len(key)) },
	}, nil
}

// minKeyBytes keeps a value that was cut inside its key from matching on the few bytes left.
const minKeyBytes = 16

// number reads a positive decimal, or returns 0.
func number(s string) int {
	n, err := strconv.ParseUint(s, 10, 31)
	if err != nil {
		return 0
	}
	return int(n)
}

// parameters reads name=value pairs that are separated by commas.
func parameters(s string) map[string]string {
	values := map[string]string{}
	for pair := range strings.SplitSeq(s, ",") {
		name, value, _ := strings.Cut(pair, "=")
		values[name] = value
	}
	return values
}

func damaged(format, expected string) (hash, error) {
	return hash{}, fmt.Errorf("%w: %s: expected %s; if it was cut short, widen the column to 255 characters and restore the value or set a new password",
		passwordenc.ErrDamaged, format, expected)
}

// unsupported is for a value that may well be sound. kind must not be taken from the value.
func unsupported(kind string) (hash, error) {
	return hash{}, fmt.Errorf("%w: %s is not read; add an encoder of your own, or set a new password", passwordenc.ErrUnsupported, kind)
}
