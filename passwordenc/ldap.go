package passwordenc

import (
	"crypto"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
)

// InsecureLDAP is Spring's LdapShaPasswordEncoder. It writes {SSHA}, reads
// {SSHA} and {SHA}, and like Spring takes a value with no label for plain text.
// It is far too fast to be safe for new hashes.
type InsecureLDAP struct{}

// Encode implements [Encoder].
func (l InsecureLDAP) Encode(password string) (string, error) {
	if password == "" {
		return "", ErrEmptyPassword
	}
	return l.encode(password, newSalt(8)), nil
}

func (InsecureLDAP) encode(password string, salt []byte) string {
	return "{SSHA}" + base64.StdEncoding.EncodeToString(slices.Concat(ldapDigest(password, salt), salt))
}

// Verify implements [Verifier].
func (l InsecureLDAP) Verify(password, encoded string) error {
	return verify(l.parse, Limits{}, password, encoded)
}

// NeedsUpgrade returns false: the format has no cost.
func (InsecureLDAP) NeedsUpgrade(string) bool { return false }

// Inspect implements [Inspector].
func (l InsecureLDAP) Inspect(encoded string) (Info, error) {
	s, err := l.parse(encoded)
	return s.info, err
}

func ldapDigest(password string, salt []byte) []byte {
	return iterate(crypto.SHA1, 1, slices.Concat([]byte(password), salt))
}

func (InsecureLDAP) parse(encoded string) (stored, error) {
	if !strings.HasPrefix(encoded, "{") {
		return InsecurePlainText{}.parse(encoded)
	}
	label, text, _ := strings.Cut(unpad(encoded)[1:], "}")
	label = strings.ToLower(label)
	if label != "sha" && label != "ssha" {
		return stored{}, fmt.Errorf("%w: this LDAP encoder reads only the labels {SSHA} and {SHA}; package foreign reads more", ErrUnsupported)
	}
	size := crypto.SHA1.Size()
	b, err := base64.StdEncoding.DecodeString(text)
	if err != nil || len(b) < size || len(b) > size+maxFieldBytes || (label == "sha" && len(b) != size) {
		return stored{}, damaged("LDAP", "expected a SHA-1 digest in base64")
	}
	return stored{Info{Format: "ldap-" + label, Weak: true}, b[:size], func(password string) ([]byte, error) {
		return ldapDigest(password, b[size:]), nil
	}, func() string {
		return strings.TrimSuffix(unpad(encoded), text) + base64.StdEncoding.EncodeToString(append(make([]byte, size), b[size:]...))
	}}, nil
}
