package foreign

import (
	"crypto"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"strings"
)

var djangoHashes = map[string]crypto.Hash{"pbkdf2_sha256": crypto.SHA256, "pbkdf2_sha1": crypto.SHA1}

// parseDjango reads hasher$…. Django's salts are text, used as they stand.
func parseDjango(hasher, rest string) (hash, error) {
	format, fields, h := "django "+hasher, strings.Split(rest, "$"), djangoHashes[hasher]
	switch hasher {
	case "pbkdf2_sha256", "pbkdf2_sha1":
		key, err := base64.StdEncoding.DecodeString(fields[len(fields)-1])
		if len(fields) != 3 || err != nil || len(key) != h.Size() || number(fields[0]) == 0 {
			return damaged(format, "iterations, a salt and a whole key in base64")
		}
		return newPBKDF2(format, h, number(fields[0]), []byte(fields[1]), key, base64.StdEncoding.EncodeToString)
	case "argon2":
		parsed, err := parseArgon2("$" + rest)
		parsed.info.Format = format
		return parsed, err
	case "bcrypt":
		return parseBcrypt(format, rest, nil)
	case "bcrypt_sha256":
		return parseBcrypt(format, rest, func(password string) string {
			sum := sha256.Sum256([]byte(password))
			return hex.EncodeToString(sum[:])
		})
	case "scrypt":
		return parseDjangoScrypt(format, fields)
	}
	return hash{}, errUnknown
}

func parseDjangoScrypt(format string, fields []string) (hash, error) {
	const expected = "N, a salt, r, p and a key of 64 bytes in base64"
	if len(fields) != 5 {
		return damaged(format, expected)
	}
	costs := scryptCosts{number(fields[0]), number(fields[2]), number(fields[3])}
	key, err := base64.StdEncoding.DecodeString(fields[4])
	if !costs.valid() || err != nil || len(key) != 64 {
		return damaged(format, expected)
	}
	return endingIn(key, base64.StdEncoding.EncodeToString, costs.info(format), costs.derivation([]byte(fields[1]), len(key)))
}
