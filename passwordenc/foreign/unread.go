package foreign

import "strings"

// unreadKinds are kinds of hash that are recognised by how they start, in any case, but are not read.
var unreadKinds = []struct {
	name     string
	prefixes []string
}{
	{"crypt(3)'s scrypt", []string{"$7$"}},
	{"gost-yescrypt", []string{"$gy$"}},
	{"the NT hash", []string{"$3$", "$nt$"}},
	{"Sun's MD5-crypt, or Kratos's MD5,", []string{"$md5$", "$md5,"}},
	{"SHA-1-crypt, or Kratos's salted SHA,", []string{"$sha1$", "$sha256$", "$sha512$"}},
	{"Kratos's HMAC", []string{"$hmac-"}},
	{"Kratos's spelling of crypt(3)", []string{"$md5-crypt$", "$sha256-crypt$", "$sha512-crypt$"}},
	{"PBKDF2 with this digest or in this spelling", []string{"$pbkdf2-", "$p5k2$", "pbkdf2_", "{pbkdf2-sha", "{pbkdf2_sha", "{pkcs5s2}", "grub.pbkdf2."}},
	{"Shiro 2's format", []string{"$shiro2$"}},
	{"SCRAM", []string{"$scram$", "scram-sha-"}},
	{"Django's DES crypt", []string{"crypt$"}},
}

// parseUnread tells a kind of hash that is not read from a value that may be no hash at all.
func parseUnread(s string) (hash, error) {
	lower := strings.ToLower(s)
	for _, kind := range unreadKinds {
		for _, prefix := range kind.prefixes {
			if strings.HasPrefix(lower, prefix) {
				return unsupported(kind.name)
			}
		}
	}
	if strings.HasPrefix(lower, "{crypt}") && isCryptText(s[len("{crypt}"):], 13) {
		return unsupported("DES crypt")
	}
	if len(s) == 41 && s[0] == '*' && isHex(s[1:]) {
		return unsupported("MySQL's PASSWORD()")
	}
	return hash{}, errUnknown
}
