package foreign

import (
	"encoding/hex"
	"strings"

	"golang.org/x/text/unicode/norm"
)

const luciaFormat = "better-auth or lucia scrypt"

func isHex(s string) bool { return s != "" && strings.Trim(s, "0123456789abcdefABCDEF") == "" }

// parseLucia reads the salt:key of better-auth and Lucia 3, and Lucia 2's s2:salt:key.
func parseLucia(s string) (hash, error) {
	s, labelled := strings.CutPrefix(s, "s2:")
	salt, text, _ := strings.Cut(s, ":")
	// Without the label, only the lengths tell it from the many other pairs of salt and digest.
	if !labelled && (len(salt) != 32 || !isHex(salt) || len(text) <= 64) {
		if (len(salt) >= 32 && isHex(salt)) || (len(text) >= 32 && isHex(text)) {
			return unsupported("a digest and a salt around a colon, with nothing to name the algorithm,")
		}
		return hash{}, errUnknown
	}
	key, err := hex.DecodeString(text)
	if err != nil || len(key) != 64 {
		return damaged(luciaFormat, "a salt and a key of 64 bytes in hex")
	}
	costs := scryptCosts{n: 16384, r: 16, p: 1}
	return endingIn(key, hex.EncodeToString, costs.info(luciaFormat), func(password string) ([]byte, error) {
		return costs.derivation([]byte(salt), len(key))(norm.NFKC.String(password)) // as those systems did before hashing
	})
}
