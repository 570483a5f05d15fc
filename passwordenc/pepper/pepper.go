// Package pepper encrypts password hashes under keys that are kept outside the database, so that a
// stolen table alone is useless.
//
//	keys, err := keyring.FromFile("/etc/myapp/keys")
//	…
//	encoder, err := pepper.New(pepper.Config{Keys: keys})
//
// The finished hash is encrypted, with AES-256-GCM. Unlike a secret that is mixed into the password, such
// a key can be added, replaced or taken away without any password: see package store/rewrite.
//
// If a key is lost, so is every password whose hash it encrypted.
package pepper

import (
	"errors"
	"fmt"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/keyring"
)

// Config describes an [Encoder].
type Config struct {
	// Keys is required. Its first key encrypts.
	Keys *keyring.Ring
	// Encoder makes and verifies the hashes. The default is [passwordenc.Recommended].
	Encoder passwordenc.Encoder
	// DecryptOnly reads encrypted hashes but writes new ones unencrypted. It is the step between
	// no pepper and a pepper, in either direction, for servers that are not all restarted at once.
	DecryptOnly bool
}

// Encoder is a [passwordenc.Encoder] and [passwordenc.Inspector] that encrypts what another encoder writes. It also
// reads values that are not encrypted. Get one from [New].
//
// A value whose key is missing gives an error that wraps [keyring.ErrMissingKey], and one that does not
// decrypt gives [keyring.ErrUndecryptable]. Neither is ever a mismatch.
type Encoder struct{ config Config }

// New returns the encoder that c describes.
func New(c Config) (*Encoder, error) {
	if _, err := c.Keys.Encrypt(nil, label); err != nil {
		return nil, fmt.Errorf("pepper: Config.Keys: %w", err)
	}
	switch c.Encoder.(type) {
	case nil:
		c.Encoder = passwordenc.Recommended()
	case *Encoder:
		return nil, errors.New("pepper: Config.Encoder encrypts already; put all the keys in one ring")
	}
	return &Encoder{c}, nil
}

var errNotMade = errors.New("pepper: get an Encoder from New")

// Encode returns the other encoder's hash, encrypted under the first key.
func (e *Encoder) Encode(password string) (string, error) {
	if e.config.Encoder == nil {
		return "", errNotMade
	}
	hash, err := e.config.Encoder.Encode(password)
	if err != nil || e.config.DecryptOnly {
		return hash, err
	}
	return seal(e.config.Keys, hash)
}

func (e *Encoder) decrypt(encoded string) (string, error) {
	if e.config.Encoder == nil {
		return "", errNotMade
	}
	return Decrypt(e.config.Keys, encoded)
}

// Verify implements [passwordenc.Verifier].
func (e *Encoder) Verify(password, encoded string) error {
	hash, err := e.decrypt(encoded)
	if err != nil {
		return err
	}
	return e.config.Encoder.Verify(password, hash)
}

// NeedsUpgrade reports whether the hash needs one, or is not encrypted under the first key.
func (e *Encoder) NeedsUpgrade(encoded string) bool {
	hash, err := e.decrypt(encoded)
	if err != nil {
		return false
	}
	return (!e.config.DecryptOnly && !isCurrent(e.config.Keys, encoded)) || e.config.Encoder.NeedsUpgrade(hash)
}

// Inspect describes the hash inside, so that cost limits and the bound on memory apply to it. If the other
// encoder is not an Inspector, it is assumed to be like bcrypt in reading only 72 bytes.
func (e *Encoder) Inspect(encoded string) (passwordenc.Info, error) {
	hash, err := e.decrypt(encoded)
	if err != nil {
		return passwordenc.Info{}, err
	}
	if inspector, ok := e.config.Encoder.(passwordenc.Inspector); ok {
		return inspector.Inspect(hash)
	}
	return passwordenc.Info{MaxPasswordBytes: 72}, nil
}

// A strengthener is an encoder like [passwordenc.Delegating].
type strengthener interface {
	CanStrengthen(encoded string) (bool, error)
	Strengthen(encoded string) (string, error)
}

func (e *Encoder) strengthenerFor(encoded string) (s strengthener, hash string, err error) {
	if hash, err = e.decrypt(encoded); err != nil {
		return nil, "", err
	}
	s, ok := e.config.Encoder.(strengthener)
	if !ok {
		return nil, "", fmt.Errorf("%w: to strengthen hashes, pepper's Config.Encoder must be a passwordenc.Delegating", passwordenc.ErrUnsupported)
	}
	return s, hash, nil
}

// CanStrengthen is [passwordenc.Delegating.CanStrengthen] for the hash inside.
func (e *Encoder) CanStrengthen(encoded string) (bool, error) {
	s, hash, err := e.strengthenerFor(encoded)
	if err != nil {
		return false, err
	}
	return s.CanStrengthen(hash)
}

// Strengthen is [passwordenc.Delegating.Strengthen] for the hash inside. The result is encrypted if encoded was.
func (e *Encoder) Strengthen(encoded string) (string, error) {
	s, hash, err := e.strengthenerFor(encoded)
	if err != nil {
		return "", err
	}
	switch strong, err := s.Strengthen(hash); {
	case err != nil:
		return "", err
	case strong == hash:
		return encoded, nil
	case IsEncrypted(encoded):
		return seal(e.config.Keys, strong)
	default:
		return strong, nil
	}
}
