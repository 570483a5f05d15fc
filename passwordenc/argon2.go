package passwordenc

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"

	"golang.org/x/crypto/argon2"

	"github.com/latchkey-go/latchkey/passwordenc/internal/owasp"
	"github.com/latchkey-go/latchkey/passwordenc/internal/phc"
)

// Argon2 writes Argon2id and reads Argon2id and Argon2i, version 19, as PHC
// strings. The zero value is OWASP's recommendation.
type Argon2 struct {
	// MemoryKiB defaults to 19456, which is 19 MiB.
	MemoryKiB uint32
	// Iterations is the passes over memory. The default is 2.
	Iterations uint32
	// Parallelism defaults to 1.
	Parallelism uint8
	// SaltLength and KeyLength are in bytes. The defaults are 16 and 32.
	SaltLength, KeyLength int
	// Limits caps the costs that are read or written.
	Limits Limits
}

func (a Argon2) withDefaults() Argon2 {
	a.MemoryKiB = cmp.Or(a.MemoryKiB, owasp.Argon2MemoryKiB)
	a.Iterations = cmp.Or(a.Iterations, owasp.Argon2Passes)
	a.Parallelism = cmp.Or(a.Parallelism, 1)
	a.SaltLength = cmp.Or(a.SaltLength, 16)
	a.KeyLength = cmp.Or(a.KeyLength, 32)
	return a
}

func (a Argon2) writes() Info {
	a = a.withDefaults()
	return argon2Info(phc.Argon2{Variant: "argon2id", MemoryKiB: a.MemoryKiB, Passes: a.Iterations, Lanes: a.Parallelism})
}

func (a Argon2) check() error {
	a = a.withDefaults()
	if a.MemoryKiB < 8*uint32(a.Parallelism) {
		return errors.New("passwordenc: Argon2.MemoryKiB must be at least 8 times Parallelism")
	}
	return errors.Join(checkLengths("Argon2", a.SaltLength, a.KeyLength), a.Limits.Check(a.writes()))
}

func argon2Info(p phc.Argon2) Info {
	return Info{
		Format: p.Variant, Memory: p.Memory(), Passes: int64(p.Passes), Threads: int(p.Lanes),
		Weak: !owasp.Argon2OK(p.Memory(), int64(p.Passes)),
	}
}

// Encode implements [Encoder].
func (a Argon2) Encode(password string) (string, error) {
	if err := checkEncode(a, password); err != nil {
		return "", err
	}
	a = a.withDefaults()
	return a.encode(password, newSalt(a.SaltLength)), nil
}

func (a Argon2) encode(password string, salt []byte) string {
	key := argon2.IDKey([]byte(password), salt, a.Iterations, a.MemoryKiB, a.Parallelism, uint32(a.KeyLength)) //nolint:gosec // check bounds it
	b64 := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s", a.MemoryKiB, a.Iterations, a.Parallelism, b64(salt), b64(key))
}

// Verify implements [Verifier].
func (a Argon2) Verify(password, encoded string) error {
	return verify(a.parse, a.Limits, password, encoded)
}

// NeedsUpgrade reports whether encoded has less memory or fewer iterations.
func (a Argon2) NeedsUpgrade(encoded string) bool {
	info, err := a.Inspect(encoded)
	want := a.writes()
	return err == nil && (info.Memory < want.Memory || info.Passes < want.Passes)
}

// Inspect implements [Inspector].
func (a Argon2) Inspect(encoded string) (Info, error) {
	s, err := a.parse(encoded)
	return s.info, err
}

func (Argon2) parse(encoded string) (stored, error) {
	p, err := phc.ParseArgon2(unpad(encoded))
	if err != nil {
		return stored{}, damaged("Argon2", err.Error())
	}
	if p.Version != argon2.Version {
		return stored{}, fmt.Errorf("%w: only Argon2 version 19 can be computed; set a new password", ErrUnsupported)
	}
	kdf := argon2.IDKey
	switch p.Variant {
	case "argon2i":
		kdf = argon2.Key
	case "argon2d":
		return stored{}, fmt.Errorf("%w: for argon2d, drop the {id} and set Config.Fallback to foreign.Verifier{}", ErrUnsupported)
	}
	return stored{argon2Info(p), p.Key, func(password string) ([]byte, error) {
		return kdf([]byte(password), p.Salt, p.Passes, p.MemoryKiB, p.Lanes, p.KeyLength()), nil
	}, blankLastField(encoded, base64.RawStdEncoding, len(p.Key))}, nil
}
