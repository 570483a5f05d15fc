package foreign

import (
	"crypto"
	"encoding/base64"
	"encoding/binary"
	"math"
	"slices"
	"strings"
)

// aspnetV3 is byte 1 and the three zero bytes that start the PRF's number.
const aspnetV3 = "AQAAA"

var aspnetHashes = []crypto.Hash{crypto.SHA1, crypto.SHA256, crypto.SHA512}

// parseASPNET reads ASP.NET Identity's base64, which has no label but its first byte.
func parseASPNET(s string) (hash, error) {
	if !strings.HasPrefix(s, "A") {
		return hash{}, errUnknown
	}
	b, err := base64.StdEncoding.DecodeString(s)
	if err == nil && len(b) == 1+16+32 && b[0] == 0 {
		return newASPNET("asp.net v2", crypto.SHA1, 1000, b[:1], b[1:17], b[17:])
	}
	if !strings.HasPrefix(s, aspnetV3) {
		return hash{}, errUnknown
	}
	const header = 13
	if err == nil && len(b) > header {
		field := func(at int) int { return int(min(binary.BigEndian.Uint32(b[at:]), math.MaxInt32)) }
		prf, iterations, saltLength, rest := field(1), field(5), field(9), b[header:]
		if prf < len(aspnetHashes) && iterations > 0 && saltLength >= 16 && len(rest)-saltLength >= 16 {
			return newASPNET("asp.net v3", aspnetHashes[prf], iterations, b[:header], rest[:saltLength], rest[saltLength:])
		}
	}
	return damaged("asp.net v3", "a header, and a salt and key of 16 bytes or more, in base64")
}

// newASPNET returns a hash whose header, salt and key are one run of base64.
func newASPNET(format string, h crypto.Hash, iterations int, header, salt, key []byte) (hash, error) {
	parsed, err := newPBKDF2(format, h, iterations, salt, key, base64.StdEncoding.EncodeToString)
	parsed.blank = func(string) string {
		return base64.StdEncoding.EncodeToString(slices.Concat(header, salt, make([]byte, len(key))))
	}
	return parsed, err
}
