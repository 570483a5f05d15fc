package foreign

import (
	"crypto"
	"encoding/base64"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
)

// ldapHashes are by label. An S in front of one means that a salt follows the digest.
var ldapHashes = map[string]crypto.Hash{"sha": crypto.SHA1, "sha256": crypto.SHA256, "sha384": crypto.SHA384, "sha512": crypto.SHA512, "md5": crypto.MD5}

func parseLDAP(s string) (hash, error) {
	label, rest, _ := strings.Cut(s[1:], "}")
	label = strings.ToLower(label)
	if label == "crypt" || label == "argon2" {
		h, err := parseModular(rest)
		h.info.Format = "ldap-" + h.info.Format
		return h, err
	}
	h, plain := ldapHashes[label]
	if !plain && strings.HasPrefix(label, "s") {
		h = ldapHashes[label[1:]]
	}
	if h == 0 {
		return hash{}, errUnknown
	}
	b, err := base64.StdEncoding.DecodeString(rest)
	if err != nil || len(b) < h.Size() || (plain && len(b) != h.Size()) {
		return damaged("ldap-"+label, "a whole digest in base64")
	}
	digest, salt := b[:h.Size()], b[h.Size():]
	return hash{
		info: passwordenc.Info{Format: "ldap-" + label, Weak: true}, digest: digest,
		derive: []derivation{func(password string) ([]byte, error) { return digestOf(h, password+string(salt)), nil }},
		blank: func(s string) string {
			return strings.TrimSuffix(s, rest) + base64.StdEncoding.EncodeToString(append(make([]byte, len(digest)), salt...))
		},
	}, nil
}
