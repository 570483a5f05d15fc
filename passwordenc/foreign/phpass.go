package foreign

import (
	"crypto"
	"encoding/hex"
	"fmt"
	"strings"

	cryptbase64 "github.com/go-crypt/x/base64"

	"github.com/latchkey-go/latchkey/passwordenc"
)

// parsePHPass reads a character for log2 of the rounds, 8 of salt, and the key. Drupal 7's scheme, S,
// has SHA-512 in place of MD5, and keeps only the start of the key.
func parsePHPass(scheme, rest string) (hash, error) {
	format, h, keyLength := "phpass", crypto.MD5, 22
	if scheme == "S" {
		format, h, keyLength = "drupal 7", crypto.SHA512, 43
	}
	if !isCryptText(rest, 9+keyLength) {
		return damaged(format, fmt.Sprint(12+keyLength, " characters"))
	}
	logRounds, salt, key := strings.IndexByte(cryptAlphabet, rest[0]), rest[1:9], rest[9:]
	if logRounds < 7 || logRounds > 30 {
		return damaged(format, "2^7 to 2^30 rounds")
	}
	return endingInCryptText(key, passwordenc.Info{Format: format, Iterations: 1 << logRounds, Weak: true}, func(password []byte) []byte {
		sum, d := digestOf(h, salt+string(password)), h.New()
		for range 1 << logRounds {
			d.Reset()
			d.Write(sum)
			d.Write(password)
			sum = d.Sum(sum[:0])
		}
		return cryptbase64.EncodeCrypt(sum)[:keyLength]
	})
}

// parseDrupalUpgraded reads what follows the U that Drupal 7 puts before a hash of Drupal 6's MD5, in hex.
func parseDrupalUpgraded(s string) (hash, error) {
	h, err := parsePHPass(s[1:2], s[3:])
	if err != nil {
		return hash{}, err
	}
	ofMD5 := h.derive[0]
	h.info.Format += " of md5"
	h.derive[0] = func(password string) ([]byte, error) {
		return ofMD5(hex.EncodeToString(digestOf(crypto.MD5, password)))
	}
	return h, nil
}
