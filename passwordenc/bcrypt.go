package passwordenc

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/crypto/bcrypt"

	"github.com/latchkey-go/latchkey/passwordenc/internal/owasp"
)

const (
	bcryptMaxPassword = 72
	bcryptLength      = 60
)

// Bcrypt writes $2a$ hashes and reads $2a$, $2b$ and $2y$. The zero value is
// Spring's default.
//
// bcrypt reads 72 bytes of a password. Encode refuses a longer one. Verify
// checks its first 72, as Spring does, so that old accounts keep working.
type Bcrypt struct {
	// Cost is log2 of the rounds, 4 to 31. The default is 10.
	Cost int
	// Strict makes a password over 72 bytes a mismatch.
	Strict bool
	// Limits caps the cost that is read or written.
	Limits Limits
}

func (b Bcrypt) cost() int { return cmp.Or(b.Cost, 10) }

func (b Bcrypt) check() error {
	if b.cost() < bcrypt.MinCost || b.cost() > bcrypt.MaxCost {
		return errors.New("passwordenc: Bcrypt.Cost must be 4 to 31")
	}
	return b.Limits.Check(b.writes())
}

func (b Bcrypt) writes() Info { return bcryptInfo(b.cost()) }

func bcryptInfo(cost int) Info {
	return Info{Format: "bcrypt", BcryptCost: cost, MaxPasswordBytes: bcryptMaxPassword, Weak: cost < owasp.BcryptCost}
}

// Encode implements [Encoder].
func (b Bcrypt) Encode(password string) (string, error) {
	if err := checkEncode(b, password); err != nil {
		return "", err
	}
	if len(password) > bcryptMaxPassword {
		return "", fmt.Errorf("%w: bcrypt reads only %d bytes; shorten it, or encode with Argon2", ErrPasswordTooLong, bcryptMaxPassword)
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), b.cost())
	return string(hash), err
}

// Verify implements [Verifier].
func (b Bcrypt) Verify(password, encoded string) error {
	info, err := b.Inspect(encoded)
	if err != nil {
		return err
	}
	if err := b.Limits.Check(info); err != nil {
		return err
	}
	if password == "" {
		return ErrMismatch
	}
	// The hash runs even when Strict has decided, so that length does not show in the time.
	err = bcrypt.CompareHashAndPassword([]byte(unpad(encoded)), []byte(password[:min(len(password), bcryptMaxPassword)]))
	if err != nil || (b.Strict && len(password) > bcryptMaxPassword) {
		return ErrMismatch
	}
	return nil
}

// NeedsUpgrade reports whether encoded has a lower cost.
func (b Bcrypt) NeedsUpgrade(encoded string) bool {
	info, err := b.Inspect(encoded)
	return err == nil && info.BcryptCost < b.cost()
}

// Inspect implements [Inspector].
func (Bcrypt) Inspect(encoded string) (Info, error) {
	s := unpad(encoded)
	switch {
	case strings.HasPrefix(s, "$2$"), strings.HasPrefix(s, "$2x$"):
		return Info{}, fmt.Errorf("%w: bcrypt revisions 2 and 2x compute other keys; set a new password", ErrUnsupported)
	case !hasBcryptPrefix(s):
		return Info{}, damaged("bcrypt", "it does not start with $2a$, $2b$ or $2y$")
	case len(s) != bcryptLength:
		return Info{}, damaged("bcrypt", fmt.Sprintf("expected %d characters, found %d", bcryptLength, len(s)))
	}
	cost, err := strconv.ParseUint(s[4:6], 10, 5)
	if err != nil || int(cost) < bcrypt.MinCost || s[6] != '$' {
		return Info{}, damaged("bcrypt", "its cost is not 04 to 31")
	}
	for _, c := range []byte(s[7:]) {
		if (c < '.' || c > '9') && (c < 'A' || c > 'Z') && (c < 'a' || c > 'z') {
			return Info{}, damaged("bcrypt", "it has a character outside bcrypt's alphabet")
		}
	}
	return bcryptInfo(int(cost)), nil
}

func hasBcryptPrefix(s string) bool {
	return strings.HasPrefix(s, "$2a$") || strings.HasPrefix(s, "$2b$") || strings.HasPrefix(s, "$2y$")
}
