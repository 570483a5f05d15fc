package foreign

import (
	"crypto"
	"crypto/pbkdf2"
	"encoding/base64"
	"errors"
	"math"
	"strings"

	cryptargon2 "github.com/go-crypt/x/argon2"
	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/scrypt"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/internal/owasp"
	"github.com/latchkey-go/latchkey/passwordenc/internal/phc"
)

// The key derivations that several systems share.

// unlimited is for passwordenc's encoders, as Verifier has applied its own limits.
var unlimited = passwordenc.Limits{MaxBcryptCost: 31, MaxMemory: math.MaxInt64, MaxMemoryWork: math.MaxInt64}

// parseBcrypt reads bcrypt of the password, or of prehash's digest of it.
func parseBcrypt(format, s string, prehash func(string) string) (hash, error) {
	encoder := passwordenc.Bcrypt{Limits: unlimited}
	info, err := encoder.Inspect(s)
	if err != nil {
		return hash{}, err
	}
	if info.Format = format; prehash != nil {
		info.MaxPasswordBytes = 0
	}
	return hash{info: info, compare: func(password string) (bool, error) {
		if prehash != nil {
			password = prehash(password)
		}
		err := encoder.Verify(password, s)
		if errors.Is(err, passwordenc.ErrMismatch) {
			return false, nil
		}
		return err == nil, err
	}}, nil
}

func parseArgon2(s string) (hash, error) {
	// x/crypto lacks argon2d, whose costs read like any other variant's.
	info, err := passwordenc.Argon2{}.Inspect(strings.Replace(s, "$argon2d$", "$argon2id$", 1))
	if err != nil {
		return hash{}, err
	}
	p, err := phc.ParseArgon2(s)
	if err != nil {
		return damaged("Argon2", "a PHC string")
	}
	info.Format = p.Variant
	return endingIn(p.Key, base64.RawStdEncoding.EncodeToString, info, func(password string) ([]byte, error) {
		switch p.Variant {
		case "argon2d":
			return cryptargon2.DKey([]byte(password), p.Salt, p.Passes, p.MemoryKiB, uint32(p.Lanes), p.KeyLength()), nil
		case "argon2i":
			return argon2.Key([]byte(password), p.Salt, p.Passes, p.MemoryKiB, p.Lanes, p.KeyLength()), nil
		}
		return argon2.IDKey([]byte(password), p.Salt, p.Passes, p.MemoryKiB, p.Lanes, p.KeyLength()), nil
	})
}

// newPBKDF2 returns a hash that ends in key, as encode writes it.
func newPBKDF2(format string, h crypto.Hash, iterations int, salt, key []byte, encode func([]byte) string) (hash, error) {
	blocks := int64((len(key) + h.Size() - 1) / h.Size())
	info := passwordenc.Info{Format: format, Iterations: int64(iterations) * blocks, Weak: int64(iterations) < owasp.PBKDF2Iterations(h)}
	return endingIn(key, encode, info, func(password string) ([]byte, error) {
		return pbkdf2.Key(h.New, password, salt, iterations, len(key))
	})
}

type scryptCosts struct{ n, r, p int }

// powerOfTwo reads a logarithm, and returns 0 if it is not 1 to 30.
func powerOfTwo(log string) int {
	if n := number(log); n >= 1 && n <= 30 {
		return 1 << n
	}
	return 0
}

// valid reports whether scrypt allows the costs.
func (c scryptCosts) valid() bool {
	return c.n >= 2 && c.n&(c.n-1) == 0 && c.r >= 1 && c.r < 1<<15 && c.p >= 1 && c.p < 1<<15
}

func (c scryptCosts) info(format string) passwordenc.Info {
	memory := 128 * int64(c.r) * int64(max(c.n, c.p))
	return passwordenc.Info{Format: format, Memory: memory, Passes: int64(c.p), Weak: !owasp.ScryptOK(memory, int64(c.p))}
}

func (c scryptCosts) derivation(salt []byte, keyLength int) derivation {
	return func(password string) ([]byte, error) {
		return scrypt.Key([]byte(password), salt, c.n, c.r, c.p, keyLength)
	}
}

func digestOf(h crypto.Hash, s string) []byte {
	d := h.New()
	d.Write([]byte(s))
	return d.Sum(nil)
}
