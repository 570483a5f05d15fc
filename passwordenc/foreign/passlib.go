package foreign

import (
	"crypto"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"
)

var passlibHashes = map[string]crypto.Hash{"pbkdf2": crypto.SHA1, "pbkdf2-sha256": crypto.SHA256, "pbkdf2-sha512": crypto.SHA512}

// splitCosts reads costs$salt$key.
func splitCosts(rest string, decode func(string) ([]byte, error)) (costs string, salt, key []byte, ok bool) {
	fields := strings.Split(rest, "$")
	if len(fields) != 3 {
		return "", nil, nil, false
	}
	salt, saltErr := decode(fields[1])
	key, keyErr := decode(fields[2])
	return fields[0], salt, key, saltErr == nil && keyErr == nil
}

// decodeUnpadded reads standard base64, with its padding or without.
func decodeUnpadded(s string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(s, "="))
}

func parsePasslibPBKDF2(scheme, rest string) (hash, error) {
	format, h := "passlib "+scheme, passlibHashes[scheme]
	// passlib writes a dot for a plus sign, and no padding, but reads both.
	iterations, salt, key, ok := splitCosts(strings.ReplaceAll(rest, ".", "+"), decodeUnpadded)
	if !ok || len(key) != h.Size() || number(iterations) == 0 {
		return damaged(format, "iterations, a salt and a whole key")
	}
	return newPBKDF2(format, h, number(iterations), salt, key, base64.RawStdEncoding.EncodeToString)
}

func parsePasslibScrypt(rest string) (hash, error) {
	const format = "passlib scrypt"
	text, salt, key, ok := splitCosts(rest, decodeUnpadded)
	p := parameters(text)
	costs := scryptCosts{powerOfTwo(p["ln"]), number(p["r"]), number(p["p"])}
	if !ok || !costs.valid() || len(key) != 32 {
		return damaged(format, "ln, r and p, a salt and a key of 32 bytes")
	}
	return endingIn(key, base64.RawStdEncoding.EncodeToString, costs.info(format), costs.derivation(salt, len(key)))
}

// passlibBcrypt captures the version, which version 1 leaves out, the cost, the salt and the key.
var passlibBcrypt = regexp.MustCompile(`^(?:2[ab],|v=(\d+),t=2b,r=)(\d\d?)\$([^$]{22})\$([^$]{31})$`)

// parsePasslibBcrypt reads bcrypt of a digest in base64: SHA-256 of the password in version 1, and in
// version 2 its HMAC under the text of the salt.
func parsePasslibBcrypt(rest string) (hash, error) {
	const format = "passlib bcrypt-sha256"
	fields := passlibBcrypt.FindStringSubmatch(rest)
	if fields == nil {
		return damaged(format, "a variant and cost, a salt of 22 characters and a key of 31")
	}
	version, cost, salt, key := fields[1], number(fields[2]), fields[3], fields[4]
	if version != "" && version != "2" {
		return unsupported("this version of passlib's bcrypt-sha256")
	}
	return parseBcrypt(format, fmt.Sprintf("$2b$%02d$%s%s", cost, salt, key), func(password string) string {
		digest := sha256.New()
		if version == "2" {
			digest = hmac.New(sha256.New, []byte(salt))
		}
		digest.Write([]byte(password))
		return base64.StdEncoding.EncodeToString(digest.Sum(nil))
	})
}
