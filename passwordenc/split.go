package passwordenc

import (
	"fmt"
)

// A Splitter is a [Verifier] whose values can be wrapped by [Delegating.Strengthen], and read once
// they are wrapped. Package foreign's verifier is one. This package's encoders need not be.
//
// A verifier of your own that passes values on to a Splitter must pass Split on too. One that changes
// the password first must do the same in [Parts.Derive].
type Splitter interface {
	Inspector

	// Split takes a stored value apart, without hashing anything.
	Split(encoded string) (Parts, error)
}

// Parts is a stored value taken apart.
type Parts struct {
	// Digest is the part that depends on the password.
	Digest []byte
	// Blank is the value with zeros in place of Digest. It keeps the salt and costs, so splitting it
	// gives the same Blank and Derive.
	Blank string
	// Derive computes the digest of a password. There is more than one function if different systems
	// write values that look the same; a password matches if any of them gives Digest.
	Derive []func(password string) ([]byte, error)
}

var (
	errPlainText    = fmt.Errorf("%w: plain text has no digest", ErrUnsupported)
	errWrapped      = fmt.Errorf("%w: it is wrapped already", ErrUnsupported)
	errCannotWrap   = fmt.Errorf("%w: this kind of hash cannot be wrapped", ErrUnsupported)
	errBcryptIsKept = fmt.Errorf("%w: bcrypt cannot be wrapped; it is replaced at the next sign-in", ErrUnsupported)
)

// split takes apart a value that v reads. Only this package's own types are trusted to verify what they
// parse: a type that embeds one of them may verify in another way.
func split(v Verifier, encoded string) (Parts, error) {
	switch v := v.(type) {
	case Argon2, *Argon2, Scrypt, *Scrypt, PBKDF2, *PBKDF2, InsecureDigest, *InsecureDigest,
		InsecureStandard, *InsecureStandard, InsecureLDAP, *InsecureLDAP, InsecurePlainText, *InsecurePlainText:
		if p, ok := v.(parser); ok {
			return splitParsed(p.parse(encoded))
		}
	case Bcrypt, *Bcrypt: // x/crypto compares a bcrypt digest, but does not give it out
		return Parts{}, errBcryptIsKept
	case *Delegating:
		return v.split(encoded)
	case wrappedVerifier:
		return Parts{}, errWrapped
	case Splitter:
		return v.Split(encoded)
	}
	return Parts{}, fmt.Errorf("%w, as its verifier is not a passwordenc.Splitter", errCannotWrap)
}

// A parser is an encoder of this package that derives a key and compares it.
type parser interface {
	parse(encoded string) (stored, error)
}

func splitParsed(s stored, err error) (Parts, error) {
	switch {
	case err != nil:
		return Parts{}, err
	case s.blank == nil:
		return Parts{}, errPlainText
	}
	return Parts{Digest: s.key, Blank: s.blank(), Derive: []func(string) ([]byte, error){s.derive}}, nil
}

// split is the function of that name for a value with its {id}, which Blank keeps.
func (d *Delegating) split(encoded string) (Parts, error) {
	v, rest, _, err := d.read(encoded)
	if err != nil {
		return Parts{}, err
	}
	parts, err := split(v, rest)
	parts.Blank = encoded[:len(encoded)-len(rest)] + parts.Blank
	return parts, err
}
