package session

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
)

// A token is 384 random bits in base64url. Its first part, the selector, stays the same
// for the life of a session, so that ending a session cannot miss one whose token is
// being renewed. Only a hash of each is stored.
const (
	tokenLength    = 64
	selectorLength = 24
)

// An ID names a session for as long as it lasts; one that has just ended may be reused.
// It is safe to store, show and log: it
// cannot be used to sign in.
type ID [16]byte

// A TokenHash is the SHA-256 of a session's current token.
type TokenHash [sha256.Size]byte

// String returns the ID in hex.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText returns the ID in hex.
func (id ID) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, id[:]), nil }

// UnmarshalText reads an ID in hex.
func (id *ID) UnmarshalText(text []byte) error {
	b, err := hex.AppendDecode(nil, text)
	if err != nil || len(b) != len(id) {
		return errors.New("session: an ID is 32 hex digits")
	}
	*id = ID(b)
	return nil
}

func newToken() string {
	var b [tokenLength / 4 * 3]byte
	rand.Read(b[:])
	return base64.RawURLEncoding.EncodeToString(b[:])
}

// renewToken returns a token with the same selector, and a new secret after it.
func renewToken(token string) string { return token[:selectorLength] + newToken()[selectorLength:] }

func hashOf(token string) TokenHash {
	var buf [tokenLength]byte
	return sha256.Sum256(append(buf[:0], token...))
}

func idOf(token string) ID {
	sum := hashOf(token[:selectorLength])
	return ID(sum[:])
}

// wellFormed keeps whatever else a client sends away from the store.
func wellFormed(token string) bool {
	if len(token) != tokenLength {
		return false
	}
	for i := range len(token) {
		if !tokenAlphabet[token[i]] {
			return false
		}
	}
	return true
}

var tokenAlphabet = func() (in [256]bool) {
	for _, c := range []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_") {
		in[c] = true
	}
	return in
}()
