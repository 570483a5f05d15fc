package passwordenc

import (
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

const (
	// minKeyBytes keeps a value that was cut inside its key from matching on
	// the few bytes left.
	minKeyBytes = 16
	// maxFieldBytes bounds salts and keys, whose length adds to the work.
	maxFieldBytes = 1024
)

// stored is a parsed value: what it costs, and how to check a password.
type stored struct {
	info   Info
	key    []byte
	derive func(password string) ([]byte, error)
	// blank returns the value with zeros for the key. It is nil for plain text.
	blank func() string
}

// blankLastField is stored.blank for a value whose key follows its last $.
func blankLastField(encoded string, encoding *base64.Encoding, keyLength int) func() string {
	return func() string {
		return encoded[:strings.LastIndexByte(encoded, '$')+1] + encoding.EncodeToString(make([]byte, keyLength))
	}
}

// blankAfter is stored.blank for a value that is a salt and then a key, written out together.
func (f textForm) blankAfter(salt []byte, keyLength int) func() string {
	return func() string { return f.encode(slices.Concat(salt, make([]byte, keyLength))) }
}

// verify is Verify for every format that derives a key and compares it.
func verify(parse func(string) (stored, error), limits Limits, password, encoded string) error {
	s, err := parse(encoded)
	if err != nil {
		return err
	}
	if err := limits.Check(s.info); err != nil {
		return err
	}
	if password == "" {
		return ErrMismatch
	}
	key, err := s.derive(password)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	if subtle.ConstantTimeCompare(key, s.key) != 1 {
		return ErrMismatch
	}
	return nil
}

// unpad drops what CHAR columns and line ends add. Formats that hold plain
// text must not use it.
func unpad(encoded string) string {
	return strings.TrimRight(encoded, " \t\r\n")
}

const widenColumn = "if it was cut short, widen the column to 255 characters and restore the value or set a new password"

func damaged(format, problem string) error {
	return fmt.Errorf("%w: %s: %s; %s", ErrDamaged, format, problem, widenColumn)
}

// textForm is how bytes are written out: hex, or padded base64.
type textForm struct{ base64 bool }

func (f textForm) encode(b []byte) string {
	if f.base64 {
		return base64.StdEncoding.EncodeToString(b)
	}
	return hex.EncodeToString(b)
}

// decode reads exactly size bytes.
func (f textForm) decode(format, text string, size int) ([]byte, error) {
	name, decode, want := "hex", hex.DecodeString, hex.EncodedLen(size)
	if f.base64 {
		name, decode, want = "base64", base64.StdEncoding.DecodeString, base64.StdEncoding.EncodedLen(size)
	}
	if len(text) > want {
		return nil, fmt.Errorf("%w: %s: expected %d characters of %s, found %d; check that the {id} is that of the encoder that wrote it",
			ErrDamaged, format, want, name, len(text))
	}
	if len(text) < want {
		return nil, damaged(format, fmt.Sprintf("expected %d characters of %s, found %d", want, name, len(text)))
	}
	b, err := decode(text)
	if err != nil || len(b) != size {
		return nil, damaged(format, "not valid "+name)
	}
	return b, nil
}

func checkLengths(encoder string, salt, key int) error {
	if salt < 1 || salt > maxFieldBytes || key < minKeyBytes || key > maxFieldBytes {
		return fmt.Errorf("passwordenc: %s: SaltLength must be 1 to %d and KeyLength %d to %d",
			encoder, maxFieldBytes, minKeyBytes, maxFieldBytes)
	}
	return nil
}

// A checker is an encoder with settings that can be wrong.
type checker interface {
	check() error
	// writes describes the values that Encode returns.
	writes() Info
}

func checkEncode(c checker, password string) error {
	if password == "" {
		return ErrEmptyPassword
	}
	return c.check()
}
