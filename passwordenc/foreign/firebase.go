package foreign

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
)

// Firebase holds the password hash parameters of a Firebase project, as its console shows them.
type Firebase struct {
	// SignerKey and SaltSeparator are in base64.
	SignerKey, SaltSeparator string
	Rounds, MemCost          int
}

// Join returns the one value that [Verifier] reads for an account's exported passwordHash and salt,
// which are in standard or URL-safe base64. The value holds the signer key.
func (f Firebase) Join(passwordHash, salt string) (string, error) {
	fields := []string{salt, passwordHash, f.SaltSeparator, f.SignerKey}
	for i, field := range fields {
		b, err := decodeUnpadded(strings.NewReplacer("-", "+", "_", "/").Replace(field))
		if err != nil {
			_, err = damaged(firebaseFormat, "a hash, salt, salt separator and signer key in base64")
			return "", err
		}
		fields[i] = base64.StdEncoding.EncodeToString(b)
	}
	return readable(fmt.Sprintf("$firescrypt$ln=%d,r=%d,p=1$%s", f.MemCost, f.Rounds, strings.Join(fields, "$")))
}

const firebaseFormat = "firebase scrypt"

// parseKratosFirebase reads ln=…,r=…,p=…$salt$hash$separator$signer key.
func parseKratosFirebase(rest string) (hash, error) {
	fields := strings.Split(rest, "$")
	if len(fields) != 5 {
		return damaged(firebaseFormat, "costs, a salt, a hash, a salt separator and a signer key")
	}
	p := parameters(fields[0])
	return newFirebase(scryptCosts{powerOfTwo(p["ln"]), number(p["r"]), number(p["p"])}, fields[1], fields[2], fields[3], fields[4], 2)
}

// parseSupabaseFirebase reads v=1,n=…,r=…,p=…,ss=separator,sk=signer key$salt$hash.
func parseSupabaseFirebase(rest string) (hash, error) {
	fields := strings.Split(rest, "$")
	if len(fields) != 3 {
		return damaged(firebaseFormat, "parameters, a salt and a hash")
	}
	p := parameters(fields[0])
	if p["v"] != "1" {
		return unsupported("this version of Supabase's $fbscrypt$")
	}
	return newFirebase(scryptCosts{powerOfTwo(p["n"]), number(p["r"]), number(p["p"])}, fields[1], fields[2], p["ss"], p["sk"], 0)
}

// newFirebase returns a hash whose digest is the signer key, encrypted under scrypt of the password.
// fieldsAfter is how many fields follow the digest in the stored value.
func newFirebase(costs scryptCosts, saltText, digestText, separatorText, signerText string, fieldsAfter int) (hash, error) {
	ok := costs.valid()
	decode := func(text string) []byte {
		b, err := base64.StdEncoding.DecodeString(text)
		ok = ok && err == nil
		return b
	}
	salt, digest, signer := slices.Concat(decode(saltText), decode(separatorText)), decode(digestText), decode(signerText)
	if !ok || len(digest) < minKeyBytes || len(digest) != len(signer) {
		return damaged(firebaseFormat, "valid costs, and a hash as long as the signer key, in padded base64")
	}
	derive := func(password string) ([]byte, error) {
		key, err := costs.derivation(salt, 32)(password)
		if err != nil {
			return nil, err
		}
		block, err := aes.NewCipher(key)
		if err != nil {
			return nil, err
		}
		encrypted := make([]byte, len(signer))
		cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(encrypted, signer) //nolint:gosec // Firebase defines the IV as zero
		return encrypted, nil
	}
	return hash{info: costs.info(firebaseFormat), digest: digest, derive: []derivation{derive}, blank: func(s string) string {
		fields := strings.Split(s, "$")
		fields[len(fields)-1-fieldsAfter] = base64.StdEncoding.EncodeToString(make([]byte, len(digest)))
		return strings.Join(fields, "$")
	}}, nil
}
