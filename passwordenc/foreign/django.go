package foreign

import (
	"crypto"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"strings"

	"golang.org/x/crypto/scrypt"

	"github.com/latchkey-go/latchkey/passwordenc"
)

var djangoHashes = map[string]crypto.Hash{"pbkdf2_sha256": crypto.SHA256, "pbkdf2_sha1": crypto.SHA1, "md5": crypto.MD5, "sha1": crypto.SHA1}

// parseDjango reads hasher$…. Django's salts are text, used as they stand.
func parseDjango(s string) (hash, error) {
	hasher, rest, _ := strings.Cut(s, "$")
	format, fields, h := "django "+hasher, strings.Split(rest, "$"), djangoHashes[hasher]
	switch hasher {
	case "pbkdf2_sha256", "pbkdf2_sha1":
		key, err := base64.StdEncoding.DecodeString(fields[len(fields)-1])
		if len(fields) != 3 || err != nil || len(key) != h.Size() || number(fields[0]) == 0 {
			return damaged(format, "iterations, a salt and a whole key in base64")
		}
		return newPBKDF2(format, h, number(fields[0]), []byte(fields[1]), key)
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
	case "md5", "sha1":
		key, err := hex.DecodeString(fields[len(fields)-1])
		if len(fields) != 2 || err != nil || len(key) != h.Size() {
			return damaged(format, "a salt and a whole digest in hex")
		}
		return hash{passwordenc.Info{Format: format, Weak: true}, func(password string) (bool, error) {
			return equal(digestOf(h, fields[0]+password), key)
		}}, nil
	}
	return hash{}, errUnknown
}

func parseDjangoScrypt(format string, fields []string) (hash, error) {
	const expected = "N, a salt, r, p and a key of 64 bytes in base64"
	if len(fields) != 5 {
		return damaged(format, expected)
	}
	n, r, p := number(fields[0]), number(fields[2]), number(fields[3])
	info, valid := scryptInfo(format, n, r, p)
	key, err := base64.StdEncoding.DecodeString(fields[4])
	if !valid || err != nil || len(key) != 64 {
		return damaged(format, expected)
	}
	return hash{info, func(password string) (bool, error) {
		derived, err := scrypt.Key([]byte(password), []byte(fields[1]), n, r, p, len(key))
		if err != nil {
			return false, err
		}
		return equal(derived, key)
	}}, nil
}
