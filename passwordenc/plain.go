package passwordenc

import "crypto/sha256"

// InsecurePlainText is Spring's NoOpPasswordEncoder, id noop. It stores the
// password itself, so it is never safe for new values.
type InsecurePlainText struct{}

// Encode implements [Encoder].
func (InsecurePlainText) Encode(password string) (string, error) {
	if password == "" {
		return "", ErrEmptyPassword
	}
	return password, nil
}

// Verify implements [Verifier]. Trailing space in encoded counts.
func (p InsecurePlainText) Verify(password, encoded string) error {
	return verify(p.parse, Limits{}, password, encoded)
}

// NeedsUpgrade returns false: the format has no cost.
func (InsecurePlainText) NeedsUpgrade(string) bool { return false }

// Inspect implements [Inspector].
func (InsecurePlainText) Inspect(string) (Info, error) { return plainInfo, nil }

var plainInfo = Info{Format: "plain text", Weak: true}

// parse compares digests, so that the time does not show the length.
func (InsecurePlainText) parse(encoded string) (stored, error) {
	key := sha256.Sum256([]byte(encoded))
	return stored{info: plainInfo, key: key[:], derive: func(password string) ([]byte, error) {
		sum := sha256.Sum256([]byte(password))
		return sum[:], nil
	}}, nil
}
