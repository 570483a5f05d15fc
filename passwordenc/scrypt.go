package passwordenc

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"math/bits"
	"strconv"
	"strings"

	"golang.org/x/crypto/scrypt"

	"github.com/latchkey-go/latchkey/passwordenc/internal/owasp"
)

// Scrypt reads and writes Spring's $params$salt$key form. The zero value is
// OWASP's recommendation, which takes 128 MiB a hash.
type Scrypt struct {
	// N is the cost, a power of two. The default is 131072.
	N int
	// R is the block size and P the parallelism, each 1 to 255. The defaults are 8 and 1.
	R, P int
	// SaltLength and KeyLength are in bytes. The defaults are 16 and 32.
	SaltLength, KeyLength int
	// Limits caps the costs that are read or written.
	Limits Limits
}

// maxScryptLogN keeps N within an int, and the memory it implies within an int64.
const maxScryptLogN = 30

func (s Scrypt) withDefaults() Scrypt {
	s.N, s.R, s.P = cmp.Or(s.N, owasp.ScryptN), cmp.Or(s.R, 8), cmp.Or(s.P, 1)
	s.SaltLength, s.KeyLength = cmp.Or(s.SaltLength, 16), cmp.Or(s.KeyLength, 32)
	return s
}

func (s Scrypt) check() error {
	s = s.withDefaults()
	if s.N < 2 || s.N > 1<<maxScryptLogN || s.N&(s.N-1) != 0 || s.R < 1 || s.R > 255 || s.P < 1 || s.P > 255 {
		return errors.New("passwordenc: Scrypt.N must be a power of two from 2 to 2^30, and R and P 1 to 255")
	}
	return errors.Join(checkLengths("Scrypt", s.SaltLength, s.KeyLength), s.Limits.Check(s.writes()))
}

func (s Scrypt) writes() Info {
	s = s.withDefaults()
	memory := 128 * int64(s.R) * int64(max(s.N, s.P))
	return Info{Format: "scrypt", Memory: memory, Passes: int64(s.P), Weak: !owasp.ScryptOK(memory, int64(s.P))}
}

// Encode implements [Encoder].
func (s Scrypt) Encode(password string) (string, error) {
	if err := checkEncode(s, password); err != nil {
		return "", err
	}
	s = s.withDefaults()
	return s.encode(password, newSalt(s.SaltLength))
}

func (s Scrypt) encode(password string, salt []byte) (string, error) {
	key, err := scrypt.Key([]byte(password), salt, s.N, s.R, s.P, s.KeyLength)
	if err != nil {
		return "", fmt.Errorf("passwordenc: %w", err)
	}
	logN := bits.TrailingZeros(uint(s.N))
	b64 := base64.StdEncoding.EncodeToString
	return fmt.Sprintf("$%x$%s$%s", logN<<16|s.R<<8|s.P, b64(salt), b64(key)), nil
}

// Verify implements [Verifier].
func (s Scrypt) Verify(password, encoded string) error {
	return verify(s.parse, s.Limits, password, encoded)
}

// NeedsUpgrade reports whether encoded has less memory or a lower P.
func (s Scrypt) NeedsUpgrade(encoded string) bool {
	info, err := s.Inspect(encoded)
	want := s.writes()
	return err == nil && (info.Memory < want.Memory || info.Passes < want.Passes)
}

// Inspect implements [Inspector].
func (s Scrypt) Inspect(encoded string) (Info, error) {
	parsed, err := s.parse(encoded)
	return parsed.info, err
}

func (Scrypt) parse(encoded string) (stored, error) {
	fields := strings.SplitN(unpad(encoded), "$", 5)
	if len(fields) != 4 || fields[0] != "" {
		return stored{}, damaged("scrypt", "expected $parameters$salt$key")
	}
	packed, err := strconv.ParseUint(fields[1], 16, 31)
	logN, r, p := int(packed>>16), int(packed>>8&0xff), int(packed&0xff)
	if err != nil || logN == 0 || r == 0 || p == 0 {
		return stored{}, damaged("scrypt", "its parameters are not valid")
	}
	if logN > maxScryptLogN {
		return stored{}, fmt.Errorf("%w: scrypt's N is above 2^%d; set a new password", ErrOverLimit, maxScryptLogN)
	}
	salt, saltErr := base64.StdEncoding.DecodeString(fields[2])
	key, keyErr := base64.StdEncoding.DecodeString(fields[3])
	if saltErr != nil || keyErr != nil || checkLengths("Scrypt", len(salt), len(key)) != nil {
		return stored{}, damaged("scrypt", "expected a salt and a key of 16 bytes or more, in base64")
	}
	return stored{Scrypt{N: 1 << logN, R: r, P: p}.writes(), key, func(password string) ([]byte, error) {
		return scrypt.Key([]byte(password), salt, 1<<logN, r, p, len(key))
	}, blankLastField(encoded, base64.StdEncoding, len(key))}, nil
}
