// Package foreign verifies the password hashes of other systems, so that an app can
// move to Go without resetting a password. Make [Verifier] the fallback of an encoder:
//
//	enc, err := passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}})
//
// Package auth then replaces each such hash at its owner's next sign-in.
//
// These are recognised, by their shape:
//
//   - bcrypt, and Argon2id, Argon2i and Argon2d
//   - Django: pbkdf2_sha256, pbkdf2_sha1, argon2, bcrypt_sha256, bcrypt, scrypt, md5, sha1
//   - WordPress 6.8 and phpass
//   - ASP.NET Identity v2 and v3
//   - crypt(3) and htpasswd: MD5, apr1, SHA-256, SHA-512, yescrypt
//   - LDAP: {SHA}, {SHA256}, {SHA512} and {MD5}, salted or not, {CRYPT} and {ARGON2}
//   - passlib: PBKDF2 and scrypt
//
// Nothing is ever taken for plain text, and a bare hex digest is not guessed at.
package foreign

import (
	"fmt"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
)

// Verifier is a [passwordenc.Verifier] and [passwordenc.Inspector]. The zero value is
// ready to use.
//
// A value of no known shape gives [passwordenc.ErrMissingID]. A marker for "no
// password", ! and anything after it or *, has the format "no password" and never matches.
type Verifier struct {
	// Limits caps the costs that are read. Those of the delegating encoder apply as
	// well, so to raise a limit, raise both.
	Limits passwordenc.Limits
}

// A hash is a parsed value. Parsing does no costly work; match does.
type hash struct {
	info  passwordenc.Info
	match func(password string) (bool, error)
}

// Inspect implements [passwordenc.Inspector].
func (Verifier) Inspect(encoded string) (passwordenc.Info, error) {
	h, err := parse(encoded)
	return h.info, err
}

// Verify implements [passwordenc.Verifier].
func (v Verifier) Verify(password, encoded string) error {
	h, err := parse(encoded)
	if err != nil {
		return err
	}
	if err := v.Limits.Check(h.info); err != nil {
		return err
	}
	if password == "" {
		return passwordenc.ErrMismatch
	}
	switch ok, err := h.match(password); {
	case err != nil: // which may quote the value
		return fmt.Errorf("%w: %s with these parameters cannot be computed; set a new password", passwordenc.ErrUnsupported, h.info.Format)
	case !ok:
		return passwordenc.ErrMismatch
	}
	return nil
}

// maxLength is far above any real value, and bounds every salt and key.
const maxLength = 1024

var errUnknown = fmt.Errorf("%w, and is in no known format; it is never taken for plain text. If it is that, or a bare digest, put {noop}, {MD5} or the like in front",
	passwordenc.ErrMissingID)

func parse(encoded string) (hash, error) {
	s := strings.TrimRight(encoded, " \t\r\n") // from CHAR columns and line ends
	switch {
	case strings.HasPrefix(s, "!"), s == "*", s == "*LK*", s == "*NP*", s == "*0", s == "*1":
		return hash{passwordenc.Info{Format: "no password"}, func(string) (bool, error) { return false, nil }}, nil
	case len(s) > maxLength:
		return hash{}, errUnknown
	case strings.HasPrefix(s, "$"):
		return parseModular(s)
	case strings.HasPrefix(s, "{"):
		return parseLDAP(s)
	case strings.Contains(s, "$"):
		return parseDjango(s)
	}
	return parseASPNET(s)
}

// parseModular reads the $scheme$… family.
func parseModular(s string) (hash, error) {
	scheme, rest, _ := strings.Cut(strings.TrimPrefix(s, "$"), "$")
	if !strings.HasPrefix(s, "$") {
		return hash{}, errUnknown
	}
	switch scheme {
	case "2", "2a", "2b", "2x", "2y":
		return parseBcrypt("bcrypt", s, nil)
	case "argon2id", "argon2i", "argon2d":
		return parseArgon2(s)
	case "wp":
		return parseBcrypt("wordpress", "$"+rest, wordPressPrehash)
	case "P", "H":
		return parsePHPass(rest)
	case "1", "apr1":
		return parseMD5Crypt(s, scheme, rest)
	case "5", "6":
		return parseSHACrypt(s, scheme, rest)
	case "y":
		return parseYescrypt(s, rest)
	case "pbkdf2", "pbkdf2-sha256", "pbkdf2-sha512":
		return parsePasslibPBKDF2(s, scheme, rest)
	case "scrypt":
		return parsePasslibScrypt(s, rest)
	}
	return hash{}, errUnknown
}

func damaged(format, expected string) (hash, error) {
	return hash{}, fmt.Errorf("%w: %s: expected %s; if it was cut short, widen the column to 255 characters and restore the value or set a new password",
		passwordenc.ErrDamaged, format, expected)
}
