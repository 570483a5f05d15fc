package foreign

import (
	"crypto"
	"encoding/base64"
	"strings"

	"github.com/go-crypt/crypt/algorithm/pbkdf2"
	"github.com/go-crypt/crypt/algorithm/scrypt"
	cryptbase64 "github.com/go-crypt/x/base64"
)

var (
	passlibHashes = map[string]crypto.Hash{"pbkdf2": crypto.SHA1, "pbkdf2-sha256": crypto.SHA256, "pbkdf2-sha512": crypto.SHA512}
	passlibBase64 = cryptbase64.AdaptedEncoding.WithPadding(base64.NoPadding)
)

// costsOf checks costs$salt$key, and returns the costs.
func costsOf(rest string, encoding *base64.Encoding, keyLength int) (string, bool) {
	fields := strings.Split(rest, "$")
	if len(fields) != 3 {
		return "", false
	}
	_, saltErr := encoding.DecodeString(fields[1])
	key, keyErr := encoding.DecodeString(fields[2])
	return fields[0], saltErr == nil && keyErr == nil && len(key) == keyLength
}

func parsePasslibPBKDF2(s, scheme, rest string) (hash, error) {
	format, h := "passlib "+scheme, passlibHashes[scheme]
	iterations, ok := costsOf(rest, passlibBase64, h.Size())
	if !ok || number(iterations) == 0 {
		return damaged(format, "iterations, a salt and a whole key")
	}
	return byGoCrypt(pbkdf2Info(format, h, int64(number(iterations)), h.Size()), pbkdf2.Decode, s)
}

func parsePasslibScrypt(s, rest string) (hash, error) {
	const format = "passlib scrypt"
	costs, ok := costsOf(rest, base64.RawStdEncoding, 32)
	costs, hasN := strings.CutPrefix(costs, "ln=")
	logN, costs, _ := strings.Cut(costs, ",r=")
	r, p, _ := strings.Cut(costs, ",p=")
	if ok && hasN && number(logN) <= 30 {
		if info, valid := scryptInfo(format, 1<<number(logN), number(r), number(p)); valid {
			return byGoCrypt(info, scrypt.Decode, s)
		}
	}
	return damaged(format, "ln, r and p, a salt and a key of 32 bytes")
}
