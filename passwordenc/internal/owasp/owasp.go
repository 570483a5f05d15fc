// Package owasp holds the minimum costs of OWASP's Password Storage Cheat Sheet.
package owasp

import "crypto"

// The first choices of the cheat sheet.
const (
	BcryptCost      = 10
	Argon2MemoryKiB = 19 << 10
	Argon2Passes    = 2
	ScryptN         = 1 << 17
)

// PBKDF2Iterations returns the minimum for HMAC over h.
func PBKDF2Iterations(h crypto.Hash) int64 {
	switch h {
	case crypto.SHA512:
		return 220_000
	case crypto.SHA256:
		return 600_000
	default:
		return 1_400_000
	}
}

// A tradeOff is one of several settings that the cheat sheet holds equal.
type tradeOff struct{ mebibytes, passes int64 }

var (
	argon2 = []tradeOff{{46, 1}, {19, 2}, {12, 3}, {9, 4}, {7, 5}}
	scrypt = []tradeOff{{128, 1}, {64, 2}, {32, 3}, {16, 5}, {8, 10}}
)

// Argon2OK reports whether memory, in bytes, and passes meet a minimum.
func Argon2OK(memory, passes int64) bool { return meets(argon2, memory, passes) }

// ScryptOK reports whether memory, in bytes, and p meet a minimum.
func ScryptOK(memory, p int64) bool { return meets(scrypt, memory, p) }

func meets(table []tradeOff, memory, passes int64) bool {
	for _, t := range table {
		if memory >= t.mebibytes<<20 && passes >= t.passes {
			return true
		}
	}
	return false
}
