package foreign

import (
	"crypto"
	"crypto/hmac"
	"encoding/hex"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
)

var werkzeugHashes = map[string]crypto.Hash{
	"md5": crypto.MD5, "sha1": crypto.SHA1, "sha224": crypto.SHA224, "sha256": crypto.SHA256, "sha384": crypto.SHA384, "sha512": crypto.SHA512,
}

// saltAndHex reads salt$key, where the salt is text and the key is size bytes in hex.
func saltAndHex(rest string, size int) (salt string, key []byte, ok bool) {
	salt, text, _ := strings.Cut(rest, "$")
	key, err := hex.DecodeString(text)
	return salt, key, err == nil && len(key) == size
}

// parseWerkzeugPBKDF2 takes the ALGORITHM:ITERATIONS that follow "pbkdf2:".
func parseWerkzeugPBKDF2(settings, rest string) (hash, error) {
	algorithm, iterations, hasIterations := strings.Cut(settings, ":")
	h := werkzeugHashes[algorithm]
	if h == 0 || !hasIterations {
		return unsupported("Werkzeug's PBKDF2 with this digest, or without its iterations,")
	}
	format := "werkzeug pbkdf2-" + algorithm
	salt, key, ok := saltAndHex(rest, h.Size())
	if !ok || number(iterations) == 0 {
		return damaged(format, "iterations, a salt and a whole key in hex")
	}
	return newPBKDF2(format, h, number(iterations), []byte(salt), key, hex.EncodeToString)
}

// parseWerkzeugScrypt takes the N:r:p that follow "scrypt:".
func parseWerkzeugScrypt(settings, rest string) (hash, error) {
	const format = "werkzeug scrypt"
	n, settings, _ := strings.Cut(settings, ":")
	r, p, _ := strings.Cut(settings, ":")
	costs := scryptCosts{number(n), number(r), number(p)}
	salt, key, ok := saltAndHex(rest, 64)
	if !ok || !costs.valid() {
		return damaged(format, "N, r and p, a salt and a key of 64 bytes in hex")
	}
	return endingIn(key, hex.EncodeToString, costs.info(format), costs.derivation([]byte(salt), len(key)))
}

// parseSaltedDigest reads ALGORITHM$salt$hex. Werkzeug wrote an HMAC under the salt that way, and for MD5
// and SHA-1 Django wrote a digest of salt and password that way, so those are tried as both. Without a salt,
// both wrote the plain digest.
func parseSaltedDigest(algorithm, rest string) (hash, error) {
	h := werkzeugHashes[algorithm]
	format, maybeDjango := "werkzeug hmac-"+algorithm, h == crypto.MD5 || h == crypto.SHA1
	if maybeDjango {
		format = "django " + algorithm
	}
	salt, key, ok := saltAndHex(rest, h.Size())
	if !ok {
		return damaged(format, "a salt and a whole digest in hex")
	}
	var derive []derivation
	if maybeDjango || salt == "" {
		derive = append(derive, func(password string) ([]byte, error) { return digestOf(h, salt+password), nil })
	}
	if salt != "" {
		derive = append(derive, func(password string) ([]byte, error) {
			mac := hmac.New(h.New, []byte(salt))
			mac.Write([]byte(password))
			return mac.Sum(nil), nil
		})
	}
	return endingIn(key, hex.EncodeToString, passwordenc.Info{Format: format, Weak: true}, derive...)
}
