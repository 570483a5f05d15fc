// Package passwordenc hashes and verifies passwords in Spring Security's
// {id}hash format.
//
// Use [Recommended] in a new application, [Default] to write exactly what
// Spring writes, and [New] to choose costs, ids or a fallback for values
// without an id. [Calibrate] finds costs that suit a machine.
// [Delegating.Strengthen] protects a weak hash without its password.
//
// Passwords are bytes as typed: nothing here trims, folds or normalises them.
// No error repeats a password or a stored value. Every type is safe for
// concurrent use.
package passwordenc

import (
	"crypto/rand"
	"errors"
	"strings"
)

// A Verifier checks passwords against stored values.
type Verifier interface {
	// Verify returns nil if password matches encoded, and an error wrapping
	// [ErrMismatch] if it does not. Any other error means that encoded could
	// not be read. An empty password never matches.
	Verify(password, encoded string) error
}

// An Encoder is a [Verifier] that also writes stored values.
type Encoder interface {
	Verifier

	// Encode hashes password with a fresh salt.
	Encode(password string) (string, error)

	// NeedsUpgrade reports whether encoded is weaker than what Encode writes.
	// Before replacing a value, see [Info.Proves].
	NeedsUpgrade(encoded string) bool
}

// An Inspector describes a stored value without hashing anything. Every
// verifier in this module is one. Implement it on your own so that cost limits
// and the bound on memory in use apply to it.
type Inspector interface {
	// Inspect fails for a value that Verify could not read.
	Inspect(encoded string) (Info, error)
}

// Info describes a stored value. Costs that its format lacks are zero.
type Info struct {
	Format           string // for people, such as "bcrypt" or "pbkdf2-sha256"
	BcryptCost       int    // log2 of bcrypt's rounds
	Iterations       int64  // rounds of an iterated digest or HMAC, in all
	Memory           int64  // bytes that one verification allocates
	Passes           int64  // times that Memory is worked through
	Threads          int    // cores that one verification can occupy, if more than one
	MaxPasswordBytes int    // how much of a password is read, if not all
	Weak             bool   // below the minimums of OWASP's Password Storage Cheat Sheet
}

// Proves reports whether a match shows that password is the very one that was
// stored, so that the value may be replaced by a new hash of it.
//
// It does not when the format may have ignored a tail, nor when password holds
// a NUL byte: bcrypt and HMAC give such passwords the same hash as others.
func (i Info) Proves(password string) bool {
	if i.MaxPasswordBytes > 0 && len(password) >= i.MaxPasswordBytes {
		return false
	}
	return !strings.Contains(password, "\x00")
}

// Errors of Verify and Inspect. They come wrapped, with advice: use [errors.Is].
var (
	// ErrMismatch means that the stored value is sound and the password is wrong.
	ErrMismatch = errors.New("passwordenc: the password does not match")
	// ErrMissingID means that the stored value does not start with {id}.
	ErrMissingID = errors.New("passwordenc: the stored value has no {id}")
	// ErrUnknownID means that no encoder is registered under the value's id.
	ErrUnknownID = errors.New("passwordenc: the stored value has an unknown {id}")
	// ErrDamaged means that the stored value is cut short or malformed.
	ErrDamaged = errors.New("passwordenc: the stored value is damaged")
	// ErrOverLimit means that the value's costs exceed [Limits].
	ErrOverLimit = errors.New("passwordenc: the hash parameters are over the limit")
	// ErrUnsupported means a known variant that this verifier cannot compute.
	ErrUnsupported = errors.New("passwordenc: the stored value is an unsupported variant")
)

// Errors of Encode.
var (
	// ErrEmptyPassword is returned because an empty password could never match.
	ErrEmptyPassword = errors.New("passwordenc: the password is empty")
	// ErrPasswordTooLong means that the format would ignore part of the password.
	ErrPasswordTooLong = errors.New("passwordenc: the password is too long")
)

func newSalt(n int) []byte {
	salt := make([]byte, n)
	rand.Read(salt)
	return salt
}
