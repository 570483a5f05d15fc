package foreign

import (
	"crypto"
	"encoding/base64"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
)

var shiroHashes = map[string]crypto.Hash{"MD5": crypto.MD5, "SHA-1": crypto.SHA1, "SHA-256": crypto.SHA256, "SHA-384": crypto.SHA384, "SHA-512": crypto.SHA512}

// parseShiro reads ALGORITHM$iterations$salt$digest.
func parseShiro(rest string) (hash, error) {
	algorithm, rest, _ := strings.Cut(rest, "$")
	text, salt, digest, ok := splitCosts(rest, base64.StdEncoding.DecodeString)
	h, iterations := shiroHashes[strings.ToUpper(algorithm)], number(text)
	if ok && h == 0 {
		return unsupported("Shiro's format with this digest")
	}
	if !ok || iterations == 0 || len(digest) != h.Size() {
		return damaged("shiro", "an algorithm, iterations, a salt and a whole digest in base64")
	}
	info := passwordenc.Info{Format: "shiro " + strings.ToLower(h.String()), Iterations: int64(iterations), Weak: true}
	return endingIn(digest, base64.StdEncoding.EncodeToString, info, func(password string) ([]byte, error) {
		sum, d := digestOf(h, string(salt)+password), h.New()
		for range iterations - 1 {
			d.Reset()
			d.Write(sum)
			sum = d.Sum(sum[:0])
		}
		return sum, nil
	})
}
