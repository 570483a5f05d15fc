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
//   - Werkzeug: PBKDF2, scrypt and HMAC
//   - WordPress 6.8, phpass and Drupal 7
//   - ASP.NET Identity v2 and v3
//   - crypt(3) and htpasswd: MD5, apr1, SHA-256, SHA-512, yescrypt
//   - LDAP: {SHA}, {SHA256}, {SHA512} and {MD5}, salted or not, {CRYPT} and {ARGON2}
//   - passlib: PBKDF2, scrypt and bcrypt-sha256
//   - Kratos: PBKDF2 and scrypt
//   - Firebase's scrypt, as Kratos and Supabase write it
//   - better-auth, and Lucia 2 and 3
//   - Shiro 1
//
// Keycloak and Firebase keep a hash in several fields. [JoinKeycloak] and [Firebase.Join] make
// one value of them.
//
// Nothing is ever taken for plain text, and a bare hex digest is not guessed at.
package foreign

import (
	"errors"
	"fmt"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
)

// Verifier is a [passwordenc.Verifier], [passwordenc.Inspector] and [passwordenc.Splitter].
// The zero value is ready to use.
//
// A value of no known shape gives [passwordenc.ErrMissingID], and one of a known kind that is not
// read gives [passwordenc.ErrUnsupported]. A marker for "no
// password", ! and anything after it or *, has the format "no password" and never matches.
type Verifier struct {
	// Limits caps the costs that are read. Those of the delegating encoder apply as
	// well, so to raise a limit, raise both.
	Limits passwordenc.Limits
	// DevisePepper is Devise's config.pepper. If it is set, every bare bcrypt hash is taken to be of the
	// password followed by it. Keep it out of source code and logs.
	DevisePepper string
}

// Inspect implements [passwordenc.Inspector].
func (v Verifier) Inspect(encoded string) (passwordenc.Info, error) {
	h, err := v.parse(encoded)
	return h.info, err
}

// Verify implements [passwordenc.Verifier].
func (v Verifier) Verify(password, encoded string) error {
	h, err := v.parse(encoded)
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

// Split implements [passwordenc.Splitter], for every format but those that are built on bcrypt.
func (v Verifier) Split(encoded string) (passwordenc.Parts, error) {
	h, err := v.parse(encoded)
	if err == nil {
		err = v.Limits.Check(h.info)
	}
	if err != nil {
		return passwordenc.Parts{}, err
	}
	if h.blank == nil {
		return passwordenc.Parts{}, fmt.Errorf("%w: %s cannot be wrapped; it is replaced at the next sign-in", passwordenc.ErrUnsupported, h.info.Format)
	}
	return passwordenc.Parts{Digest: h.digest, Blank: h.blank(unpad(encoded)), Derive: h.derive}, nil
}

// maxLength is far above any real value, and bounds every salt and key.
const maxLength = 1024

var errUnknown = fmt.Errorf("%w, and is in no known format; it is never taken for plain text. If it is a bare digest, put {MD5}, {SHA-1} or the like in front",
	passwordenc.ErrMissingID)

// unpad drops what CHAR columns and line ends add.
func unpad(encoded string) string { return strings.TrimRight(encoded, " \t\r\n") }

func (v Verifier) parse(encoded string) (hash, error) {
	s := unpad(encoded)
	h, err := parseByShape(s)
	switch {
	case errors.Is(err, errUnknown):
		return parseUnread(s)
	case err == nil && v.DevisePepper != "" && h.info.Format == "bcrypt":
		// The password comes first, so as much of it is read as without a pepper.
		unpeppered := h.compare
		h.compare = func(password string) (bool, error) { return unpeppered(password + v.DevisePepper) }
	}
	return h, err
}

// readable returns a value that was put together from its parts, unless it could not be read.
func readable(encoded string) (string, error) {
	if _, err := parseByShape(encoded); err != nil {
		return "", err
	}
	return encoded, nil
}

func parseByShape(s string) (hash, error) {
	switch {
	case strings.HasPrefix(s, "!"), s == "*", s == "*LK*", s == "*NP*", s == "*0", s == "*1":
		return hash{info: passwordenc.Info{Format: "no password"}, compare: func(string) (bool, error) { return false, nil }}, nil
	case len(s) > maxLength:
		return hash{}, errUnknown
	case strings.HasPrefix(s, "$"):
		return parseModular(s)
	case strings.HasPrefix(s, "U$S$"), strings.HasPrefix(s, "U$P$"), strings.HasPrefix(s, "U$H$"):
		return parseDrupalUpgraded(s[1:])
	case strings.HasPrefix(s, "{"):
		return parseLDAP(s)
	case strings.Contains(s, "$"):
		return parsePython(s)
	case strings.Contains(s, ":"):
		return parseLucia(s)
	}
	return parseASPNET(s)
}

// parsePython reads the method$… of Django and Werkzeug.
func parsePython(s string) (hash, error) {
	method, rest, _ := strings.Cut(s, "$")
	if settings, ok := strings.CutPrefix(method, "pbkdf2:"); ok {
		return parseWerkzeugPBKDF2(settings, rest)
	}
	if settings, ok := strings.CutPrefix(method, "scrypt:"); ok {
		return parseWerkzeugScrypt(settings, rest)
	}
	if werkzeugHashes[method] != 0 {
		return parseSaltedDigest(method, rest)
	}
	return parseDjango(method, rest)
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
	case "P", "H", "S":
		return parsePHPass(scheme, rest)
	case "1", "apr1":
		return parseMD5Crypt(scheme, rest)
	case "5", "6":
		return parseSHACrypt(scheme, rest)
	case "y":
		return parseYescrypt(rest)
	case "pbkdf2", "pbkdf2-sha1", "pbkdf2-sha256", "pbkdf2-sha512":
		if kratosHashes[scheme] != 0 && strings.HasPrefix(rest, "i=") {
			return parseKratosPBKDF2(scheme, rest)
		}
		if passlibHashes[scheme] != 0 {
			return parsePasslibPBKDF2(scheme, rest)
		}
	case "scrypt":
		if isKratosScrypt(rest) {
			return parseKratosScrypt(rest)
		}
		return parsePasslibScrypt(rest)
	case "bcrypt-sha256":
		return parsePasslibBcrypt(rest)
	case "firescrypt":
		return parseKratosFirebase(rest)
	case "fbscrypt":
		return parseSupabaseFirebase(rest)
	case "shiro1":
		return parseShiro(rest)
	}
	return hash{}, errUnknown
}
