package foreign

import (
	"crypto"
	"crypto/pbkdf2"
	"crypto/subtle"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/go-crypt/crypt/algorithm"
	"github.com/go-crypt/crypt/algorithm/argon2"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/internal/owasp"
	"github.com/latchkey-go/latchkey/passwordenc/internal/phc"
)

// The key derivations that several systems share.

// unlimited is for passwordenc's encoders, as Verifier has applied its own limits.
var unlimited = passwordenc.Limits{MaxBcryptCost: 31, MaxMemory: math.MaxInt64, MaxMemoryWork: math.MaxInt64}

func matched(err error) (bool, error) {
	if errors.Is(err, passwordenc.ErrMismatch) {
		return false, nil
	}
	return err == nil, err
}

func equal(a, b []byte) (bool, error) { return subtle.ConstantTimeCompare(a, b) == 1, nil }

// byGoCrypt leaves the matching to go-crypt. The caller has checked the shape and
// read the costs, which go-crypt does not bound.
func byGoCrypt(info passwordenc.Info, decode func(string) (algorithm.Digest, error), s string) (hash, error) {
	return hash{info, func(password string) (bool, error) {
		digest, err := decode(s)
		if err != nil {
			return false, err
		}
		return digest.MatchAdvanced(password)
	}}, nil
}

// number reads a positive decimal, or returns 0.
func number(s string) int {
	n, err := strconv.ParseUint(s, 10, 31)
	if err != nil {
		return 0
	}
	return int(n)
}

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
	return hash{info, func(password string) (bool, error) {
		if prehash != nil {
			password = prehash(password)
		}
		return matched(encoder.Verify(password, s))
	}}, nil
}

func parseArgon2(s string) (hash, error) {
	encoder := passwordenc.Argon2{Limits: unlimited}
	p, err := phc.ParseArgon2(s)
	if err == nil && p.Variant == "argon2d" && p.Version == 19 {
		// x/crypto lacks this variant, whose costs read like any other's.
		info, err := encoder.Inspect(strings.Replace(s, "argon2d", "argon2id", 1))
		if err != nil {
			return hash{}, err
		}
		info.Format = p.Variant
		return byGoCrypt(info, argon2.Decode, s)
	}
	info, err := encoder.Inspect(s)
	return hash{info, func(password string) (bool, error) { return matched(encoder.Verify(password, s)) }}, err
}

func pbkdf2Info(format string, h crypto.Hash, iterations int64, keyLength int) passwordenc.Info {
	blocks := int64((keyLength + h.Size() - 1) / h.Size())
	return passwordenc.Info{Format: format, Iterations: iterations * blocks, Weak: iterations < owasp.PBKDF2Iterations(h)}
}

func newPBKDF2(format string, h crypto.Hash, iterations int, salt, key []byte) (hash, error) {
	return hash{pbkdf2Info(format, h, int64(iterations), len(key)), func(password string) (bool, error) {
		derived, err := pbkdf2.Key(h.New, password, salt, iterations, len(key))
		if err != nil {
			return false, err
		}
		return equal(derived, key)
	}}, nil
}

// scryptInfo reports false for parameters that scrypt does not allow.
func scryptInfo(format string, n, r, p int) (passwordenc.Info, bool) {
	if n < 2 || n&(n-1) != 0 || r < 1 || r >= 1<<15 || p < 1 || p >= 1<<15 {
		return passwordenc.Info{}, false
	}
	memory := 128 * int64(r) * int64(max(n, p))
	return passwordenc.Info{Format: format, Memory: memory, Passes: int64(p), Weak: !owasp.ScryptOK(memory, int64(p))}, true
}
