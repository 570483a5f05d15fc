package session

import (
	"encoding/binary"
	"time"
)

// This file writes and reads the integers, times and strings that the stored formats are made of.

func appendInt(b []byte, n int64) []byte { return binary.AppendVarint(b, n) }

func appendTime(b []byte, t time.Time) []byte { return appendInt(b, t.UnixMicro()) }

func appendLength(b []byte, n int) []byte {
	return binary.AppendUvarint(b, uint64(n)) //nolint:gosec // a length
}

func appendString(b []byte, s string) []byte { return append(appendLength(b, len(s)), s...) }

// A reader takes fields off the front of a stored form. Once one is missing,
// all that follow are zero and done reports false.
type reader struct {
	rest   string
	failed bool
}

func (r *reader) done() bool { return !r.failed && r.rest == "" }

func (r *reader) fail() { r.rest, r.failed = "", true }

func (r *reader) take(n int) string {
	if n > len(r.rest) {
		r.fail()
		return ""
	}
	s := r.rest[:n]
	r.rest = r.rest[n:]
	return s
}

func (r *reader) byte() byte {
	if s := r.take(1); s != "" {
		return s[0]
	}
	return 0
}

func (r *reader) int() int64 {
	n, size := binary.Varint([]byte(r.rest[:min(len(r.rest), binary.MaxVarintLen64)]))
	if size <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *reader) time() time.Time { return time.UnixMicro(r.int()) }

// length reads a count of things that each take a byte or more, so a damaged
// one cannot cause a large allocation.
func (r *reader) length() int {
	n, size := binary.Uvarint([]byte(r.rest[:min(len(r.rest), binary.MaxVarintLen32)]))
	if size <= 0 || n > uint64(len(r.rest[size:])) {
		r.fail()
		return 0
	}
	r.rest = r.rest[size:]
	return int(n) //nolint:gosec // no more than len(r.rest)
}

func (r *reader) string() string { return r.take(r.length()) }
