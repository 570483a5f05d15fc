package foreign

import (
	"bytes"
	"crypto"
	"crypto/md5" //nolint:gosec // read for migration
	"fmt"
	"slices"
	"strings"

	cryptbase64 "github.com/go-crypt/x/base64"
	"github.com/go-crypt/x/crypt"
	"github.com/go-crypt/x/yescrypt"

	"github.com/latchkey-go/latchkey/passwordenc"
)

const cryptAlphabet = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

func isCryptText(s string, length int) bool {
	return len(s) == length && strings.Trim(s, cryptAlphabet) == ""
}

func parseMD5Crypt(scheme, rest string) (hash, error) {
	info := passwordenc.Info{Format: "md5crypt", Iterations: 1000, Weak: true}
	if scheme == "apr1" {
		info.Format = "apr1"
	}
	salt, key, _ := strings.Cut(rest, "$")
	if len(salt) > 8 || !isCryptText(key, 22) {
		return damaged(info.Format, "a salt of up to 8 characters and a key of 22")
	}
	return endingInCryptText(key, info, func(password []byte) []byte {
		if scheme == "apr1" {
			return apr1(password, []byte(salt))
		}
		return crypt.KeyMD5Crypt(password, []byte(salt))
	})
}

// apr1 is MD5-crypt under Apache's label. The label is hashed too, and go-crypt's is fixed.
func apr1(password, salt []byte) []byte {
	digest := func(parts ...[]byte) []byte {
		sum := md5.Sum(slices.Concat(parts...)) //nolint:gosec // read for migration
		return sum[:]
	}
	filler := bytes.Repeat(digest(password, salt, password), len(password)/md5.Size+1)[:len(password)]
	var lengthBits []byte
	for n := len(password); n > 0; n /= 2 {
		lengthBits = append(lengthBits, [2]byte{password[0], 0}[n%2])
	}
	sum := digest(password, []byte("$apr1$"), salt, filler, lengthBits)

	for round := range 1000 {
		parts := [4][]byte{sum, salt, password, password}
		if round%2 == 1 {
			parts[0], parts[3] = password, sum
		}
		if round%3 == 0 {
			parts[1] = nil
		}
		if round%7 == 0 {
			parts[2] = nil
		}
		sum = digest(parts[:]...)
	}

	var shuffled []byte
	for _, i := range []int{12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11} {
		shuffled = append(shuffled, sum[i])
	}
	return cryptbase64.EncodeCrypt(shuffled)
}

func parseSHACrypt(scheme, rest string) (hash, error) {
	info, h, keyLength := passwordenc.Info{Format: "sha256crypt", Iterations: 5000, Weak: true}, crypto.SHA256, 43
	if scheme == "6" {
		info.Format, h, keyLength = "sha512crypt", crypto.SHA512, 86
	}
	if after, ok := strings.CutPrefix(rest, "rounds="); ok {
		var rounds string
		rounds, rest, _ = strings.Cut(after, "$")
		info.Iterations = int64(number(rounds))
	}
	salt, key, _ := strings.Cut(rest, "$")
	if info.Iterations < 1000 || len(salt) > 16 || !isCryptText(key, keyLength) {
		return damaged(info.Format, fmt.Sprintf("1000 rounds or more, a salt of up to 16 characters and a key of %d", keyLength))
	}
	return endingInCryptText(key, info, func(password []byte) []byte {
		return crypt.KeySHACrypt(h.New, password, []byte(salt), int(info.Iterations))
	})
}

func parseYescrypt(rest string) (hash, error) {
	fields := strings.Split(rest, "$")
	if len(fields) != 3 || !isCryptText(fields[2], 43) || yescrypt.Decode64([]byte(fields[1])) == nil || yescrypt.Decode64([]byte(fields[2])) == nil {
		return damaged("yescrypt", "parameters, a salt and a key of 43 characters")
	}
	_, logN, r, err := yescrypt.DecodeSetting([]byte(fields[0]))
	if err != nil || logN < 10 || logN > 30 || r > 32 {
		return hash{}, fmt.Errorf("%w: yescrypt with other than crypt(3)'s usual settings; set a new password", passwordenc.ErrUnsupported)
	}
	memory := int64(128*r) << logN
	// OWASP names no minimum. 16 MiB is what Linux distributions use.
	info := passwordenc.Info{Format: "yescrypt", Memory: memory, Passes: 1, Weak: memory < 16<<20}
	salt, key := yescrypt.Decode64([]byte(fields[1])), yescrypt.Decode64([]byte(fields[2]))
	encode := func(b []byte) string { return string(yescrypt.Encode64(b)) }
	return endingIn(key, encode, info, func(password string) ([]byte, error) {
		return yescrypt.Key([]byte(password), salt, 1<<logN, r, 1, len(key))
	})
}
