package passwordenc

import (
	"cmp"
	"crypto"
	"crypto/pbkdf2"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc/internal/owasp"
)

// PBKDF2 reads and writes Spring's form: the salt followed by the key.
//
// A value holds no parameters, so it can only be read with the settings that
// wrote it. To change any, register a second encoder under a new id. For the
// same reason the defaults below will never change.
type PBKDF2 struct {
	// Hash is the HMAC's hash: SHA1, SHA256 or SHA512. The default is SHA256.
	Hash crypto.Hash
	// Iterations defaults to 600,000.
	Iterations int
	// SaltLength and KeyLength are in bytes. The defaults are 16 and 32.
	SaltLength, KeyLength int
	// Secret is a site-wide pepper, appended to the salt.
	Secret string
	// Base64 selects base64 in place of hex.
	Base64 bool
	// Limits caps the iterations.
	Limits Limits
}

func (p PBKDF2) withDefaults() PBKDF2 {
	p.Hash, p.Iterations = cmp.Or(p.Hash, crypto.SHA256), cmp.Or(p.Iterations, 600_000)
	p.SaltLength, p.KeyLength = cmp.Or(p.SaltLength, 16), cmp.Or(p.KeyLength, 32)
	return p
}

func (p PBKDF2) check() error {
	p = p.withDefaults()
	if p.Iterations < 1 || (p.Hash != crypto.SHA1 && p.Hash != crypto.SHA256 && p.Hash != crypto.SHA512) {
		return errors.New("passwordenc: PBKDF2.Iterations must be positive, and Hash one of SHA1, SHA256 and SHA512")
	}
	return errors.Join(checkLengths("PBKDF2", p.SaltLength, p.KeyLength), p.Limits.Check(p.writes()))
}

func (p PBKDF2) writes() Info {
	p = p.withDefaults()
	return Info{
		Format: "pbkdf2-" + hashName(p.Hash), Iterations: int64(p.Iterations),
		Weak: int64(p.Iterations) < owasp.PBKDF2Iterations(p.Hash),
	}
}

func hashName(h crypto.Hash) string {
	return strings.ToLower(strings.ReplaceAll(h.String(), "-", ""))
}

func (p PBKDF2) derive(password string, salt []byte) ([]byte, error) {
	return pbkdf2.Key(p.Hash.New, password, slices.Concat(salt, []byte(p.Secret)), p.Iterations, p.KeyLength)
}

// Encode implements [Encoder].
func (p PBKDF2) Encode(password string) (string, error) {
	if err := checkEncode(p, password); err != nil {
		return "", err
	}
	p = p.withDefaults()
	return p.encode(password, newSalt(p.SaltLength))
}

func (p PBKDF2) encode(password string, salt []byte) (string, error) {
	key, err := p.derive(password, salt)
	if err != nil {
		return "", fmt.Errorf("passwordenc: %w", err)
	}
	return textForm{p.Base64}.encode(slices.Concat(salt, key)), nil
}

// Verify implements [Verifier].
func (p PBKDF2) Verify(password, encoded string) error {
	return verify(p.parse, p.Limits, password, encoded)
}

// NeedsUpgrade returns false: a value does not show its cost.
func (PBKDF2) NeedsUpgrade(string) bool { return false }

// Inspect implements [Inspector].
func (p PBKDF2) Inspect(encoded string) (Info, error) {
	s, err := p.parse(encoded)
	return s.info, err
}

func (p PBKDF2) parse(encoded string) (stored, error) {
	if err := p.check(); err != nil {
		return stored{}, err
	}
	p = p.withDefaults()
	b, err := textForm{p.Base64}.decode("PBKDF2", unpad(encoded), p.SaltLength+p.KeyLength)
	if err != nil {
		return stored{}, err
	}
	return stored{p.writes(), b[p.SaltLength:], func(password string) ([]byte, error) {
		return p.derive(password, b[:p.SaltLength])
	}, textForm{p.Base64}.blankAfter(b[:p.SaltLength], p.KeyLength)}, nil
}
