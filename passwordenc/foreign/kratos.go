package foreign

import (
	"crypto"
	"encoding/base64"
	"strings"
)

var kratosHashes = map[string]crypto.Hash{"pbkdf2-sha1": crypto.SHA1, "pbkdf2-sha256": crypto.SHA256, "pbkdf2-sha512": crypto.SHA512}

// parseKratosPBKDF2 reads i=ITERATIONS,l=LENGTH$salt$key.
func parseKratosPBKDF2(scheme, rest string) (hash, error) {
	format := "kratos " + scheme
	text, salt, key, ok := splitCosts(rest, decodeUnpadded)
	p := parameters(text)
	// Kratos ignores l, so some writers give it in bits. Here it serves to notice a key that was cut.
	whole := len(key) >= number(p["l"]) || 8*len(key) == number(p["l"])
	if !ok || !whole || len(key) < minKeyBytes || number(p["i"]) == 0 {
		return damaged(format, "i and l, a salt, and a key of l bytes, at least 16")
	}
	return newPBKDF2(format, kratosHashes[scheme], number(p["i"]), salt, key, base64.RawStdEncoding.EncodeToString)
}

// isKratosScrypt tells Kratos's $scrypt$ from passlib's. Kratos's ln is N itself, where passlib's is
// the logarithm, and only Kratos pads its base64.
func isKratosScrypt(rest string) bool {
	text, fields, _ := strings.Cut(rest, "$")
	n := number(parameters(text)["ln"])
	return n > 30 || (n&(n-1) == 0 && strings.Contains(fields, "="))
}

func parseKratosScrypt(rest string) (hash, error) {
	const format = "kratos scrypt"
	text, salt, key, ok := splitCosts(rest, base64.StdEncoding.DecodeString)
	p := parameters(text)
	costs := scryptCosts{number(p["ln"]), number(p["r"]), number(p["p"])}
	if !ok || !costs.valid() || len(key) < minKeyBytes {
		return damaged(format, "ln, r and p, a salt and a key of 16 bytes or more, in padded base64")
	}
	return endingIn(key, base64.StdEncoding.EncodeToString, costs.info(format), costs.derivation(salt, len(key)))
}
