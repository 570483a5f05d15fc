package passwordenc

import (
	"crypto"
	"encoding/base64"
	"errors"
	"slices"
	"strings"

	// These register the hashes that old values name.
	_ "crypto/md5"  //nolint:gosec // read for migration
	_ "crypto/sha1" //nolint:gosec // read for migration
	_ "crypto/sha256"
	_ "crypto/sha512"

	_ "golang.org/x/crypto/md4" //nolint:gosec,staticcheck // read for migration
)

// InsecureDigest is Spring's MessageDigestPasswordEncoder: an optional {salt},
// then a plain digest. It is far too fast to be safe for new hashes.
type InsecureDigest struct {
	// Hash is required: MD4, MD5, or one of the SHA family.
	Hash crypto.Hash
	// Iterations is how often the digest is applied. The default is 1.
	Iterations int
	// Base64 selects base64 in place of hex.
	Base64 bool
}

func (d InsecureDigest) check() error {
	if !d.Hash.Available() || d.Iterations < 0 {
		return errors.New("passwordenc: InsecureDigest needs a Hash, such as crypto.MD5, and Iterations that is not negative")
	}
	return Limits{}.Check(d.writes())
}

func (d InsecureDigest) writes() Info {
	return Info{Format: hashName(d.Hash), Iterations: int64(max(d.Iterations, 1)), Weak: true}
}

// Encode implements [Encoder].
func (d InsecureDigest) Encode(password string) (string, error) {
	if err := checkEncode(d, password); err != nil {
		return "", err
	}
	return d.encode(password, "{"+base64.StdEncoding.EncodeToString(newSalt(32))+"}"), nil
}

func (d InsecureDigest) encode(password, salt string) string {
	return salt + textForm{d.Base64}.encode(iterate(d.Hash, d.Iterations, []byte(password+salt)))
}

// Verify implements [Verifier].
func (d InsecureDigest) Verify(password, encoded string) error {
	return verify(d.parse, Limits{}, password, encoded)
}

// NeedsUpgrade returns false: a value does not show its cost.
func (InsecureDigest) NeedsUpgrade(string) bool { return false }

// Inspect implements [Inspector].
func (d InsecureDigest) Inspect(encoded string) (Info, error) {
	s, err := d.parse(encoded)
	return s.info, err
}

func (d InsecureDigest) parse(encoded string) (stored, error) {
	if err := d.check(); err != nil {
		return stored{}, err
	}
	salt := "" // with its braces, which are hashed too
	if strings.HasPrefix(encoded, "{") {
		salt = encoded[:strings.IndexByte(encoded, '}')+1]
	}
	key, err := textForm{d.Base64}.decode(d.Hash.String(), unpad(encoded[len(salt):]), d.Hash.Size())
	if err != nil {
		return stored{}, err
	}
	return stored{d.writes(), key, func(password string) ([]byte, error) {
		return iterate(d.Hash, d.Iterations, []byte(password+salt)), nil
	}, func() string { return salt + textForm{d.Base64}.encode(make([]byte, len(key))) }}, nil
}

// InsecureStandard is Spring's StandardPasswordEncoder, id sha256: 1,024 rounds
// of salted SHA-256. It is far too fast to be safe for new hashes.
type InsecureStandard struct {
	// Secret is a site-wide pepper.
	Secret string
}

const (
	standardRounds = 1024
	standardSalt   = 8
)

func (s InsecureStandard) derive(password string, salt []byte) []byte {
	return iterate(crypto.SHA256, standardRounds, slices.Concat(salt, []byte(s.Secret+password)))
}

// Encode implements [Encoder].
func (s InsecureStandard) Encode(password string) (string, error) {
	if password == "" {
		return "", ErrEmptyPassword
	}
	return s.encode(password, newSalt(standardSalt)), nil
}

func (s InsecureStandard) encode(password string, salt []byte) string {
	return textForm{}.encode(slices.Concat(salt, s.derive(password, salt)))
}

// Verify implements [Verifier].
func (s InsecureStandard) Verify(password, encoded string) error {
	return verify(s.parse, Limits{}, password, encoded)
}

// NeedsUpgrade returns false: the format has one cost.
func (InsecureStandard) NeedsUpgrade(string) bool { return false }

// Inspect implements [Inspector].
func (s InsecureStandard) Inspect(encoded string) (Info, error) {
	parsed, err := s.parse(encoded)
	return parsed.info, err
}

func (s InsecureStandard) parse(encoded string) (stored, error) {
	b, err := textForm{}.decode("sha256", unpad(encoded), standardSalt+crypto.SHA256.Size())
	if err != nil {
		return stored{}, err
	}
	info := Info{Format: "spring-sha256", Iterations: standardRounds, Weak: true}
	return stored{info, b[standardSalt:], func(password string) ([]byte, error) {
		return s.derive(password, b[:standardSalt]), nil
	}, textForm{}.blankAfter(b[:standardSalt], crypto.SHA256.Size())}, nil
}

// iterate digests data, then the digest, for at least one round in all.
func iterate(algorithm crypto.Hash, rounds int, data []byte) []byte {
	h := algorithm.New()
	var sum []byte
	for range max(rounds, 1) {
		h.Reset()
		h.Write(data)
		sum = h.Sum(sum[:0])
		data = sum
	}
	return sum
}
