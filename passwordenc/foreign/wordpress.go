package foreign

import (
	"crypto/hmac"
	"crypto/md5" //nolint:gosec // read for migration
	"crypto/sha512"
	"encoding/base64"
	"strings"

	cryptbase64 "github.com/go-crypt/x/base64"

	"github.com/latchkey-go/latchkey/passwordenc"
)

func wordPressPrehash(password string) string {
	mac := hmac.New(sha512.New384, []byte("wp-sha384"))
	mac.Write([]byte(password))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

// parsePHPass reads a character for log2 of the rounds, 8 of salt and 22 of key.
func parsePHPass(rest string) (hash, error) {
	if !isCryptText(rest, 31) {
		return damaged("phpass", "34 characters")
	}
	logRounds, salt, key := strings.IndexByte(cryptAlphabet, rest[0]), rest[1:9], rest[9:]
	if logRounds < 7 || logRounds > 30 {
		return damaged("phpass", "2^7 to 2^30 rounds")
	}
	return hash{passwordenc.Info{Format: "phpass", Iterations: 1 << logRounds, Weak: true}, func(password string) (bool, error) {
		sum := md5.Sum([]byte(salt + password)) //nolint:gosec // read for migration
		input := append(sum[:], password...)
		for range 1 << logRounds {
			sum = md5.Sum(input) //nolint:gosec // read for migration
			copy(input, sum[:])
		}
		return equal(cryptbase64.EncodeCrypt(sum[:]), []byte(key))
	}}, nil
}
