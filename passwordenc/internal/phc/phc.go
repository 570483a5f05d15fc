// Package phc parses Argon2 hashes in the PHC string format.
package phc

import (
	"encoding/base64"
	"errors"
	"strconv"
	"strings"
)

// Argon2 is a parsed $argon2…$v=…$m=…,t=…,p=…$salt$key string.
type Argon2 struct {
	Variant           string // argon2id, argon2i or argon2d
	Version           uint32
	MemoryKiB, Passes uint32
	Lanes             uint8
	Salt, Key         []byte
}

var strictBase64 = base64.RawStdEncoding.Strict()

// ParseArgon2 parses s. Its errors never quote s.
func ParseArgon2(s string) (Argon2, error) {
	fields := strings.SplitN(s, "$", 7)
	if len(fields) < 2 || fields[0] != "" || (fields[1] != "argon2id" && fields[1] != "argon2i" && fields[1] != "argon2d") {
		return Argon2{}, errors.New("it does not start with $argon2id$, $argon2i$ or $argon2d$")
	}
	a := Argon2{Variant: fields[1], Version: 16} // version 16 wrote no v= field
	fields = fields[2:]
	if len(fields) > 0 && strings.HasPrefix(fields[0], "v=") {
		v, err := strconv.ParseUint(fields[0][2:], 10, 32)
		if err != nil {
			return Argon2{}, errors.New("its version is not a number")
		}
		a.Version, fields = uint32(v), fields[1:]
	}
	if len(fields) != 3 {
		return Argon2{}, errors.New("expected parameters, a salt and a key")
	}
	if !a.readCosts(fields[0]) {
		return Argon2{}, errors.New("expected t of 1 or more, p of 1 to 255 and m of at least 8 times p")
	}
	var err error
	if a.Salt, err = strictBase64.DecodeString(fields[1]); err != nil || len(a.Salt) == 0 || len(a.Salt) > 1024 {
		return Argon2{}, errors.New("its salt is not 1 to 1024 bytes of unpadded base64")
	}
	if a.Key, err = strictBase64.DecodeString(fields[2]); err != nil || len(a.Key) < 16 || len(a.Key) > 1024 {
		return Argon2{}, errors.New("its key is not 16 to 1024 bytes of unpadded base64")
	}
	return a, nil
}

// readCosts takes m, t and p in any order, since not every writer keeps to the
// specification's.
func (a *Argon2) readCosts(s string) bool {
	if strings.Count(s, ",") != 2 {
		return false
	}
	for pair := range strings.SplitSeq(s, ",") {
		name, text, _ := strings.Cut(pair, "=")
		n, err := strconv.ParseUint(text, 10, 32)
		switch {
		case err != nil:
			return false
		case name == "m":
			a.MemoryKiB = uint32(n)
		case name == "t":
			a.Passes = uint32(n)
		case name == "p" && n <= 255:
			a.Lanes = uint8(n)
		}
	}
	return a.Passes > 0 && a.Lanes > 0 && a.MemoryKiB >= 8*uint32(a.Lanes)
}

// Memory returns the memory cost in bytes.
func (a Argon2) Memory() int64 { return int64(a.MemoryKiB) << 10 }

// KeyLength returns len(a.Key) as Argon2 implementations take it.
func (a Argon2) KeyLength() uint32 {
	return uint32(len(a.Key)) //nolint:gosec // at most 1024
}
