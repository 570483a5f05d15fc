package session

import (
	"errors"
	"time"
)

// A Record is a stored session. Its times are kept to the microsecond.
type Record struct {
	ID        ID
	TokenHash TokenHash `json:"-"`
	// UserID is empty for an anonymous session, which only holds the app's values.
	UserID string
	// Stamp binds the session to the credential that opened it. It is opaque bytes.
	Stamp string `json:"-"`
	// Bearer is set for an API token. Neither kind of token works as the other.
	Bearer bool
	// Remember is set for a remember-me session, which has no idle timeout.
	Remember bool
	// Address and UserAgent are the client's, at sign-in.
	Address, UserAgent string
	// Created is when the user proved who they are. Proving it again starts a new session.
	Created time.Time
	// Deadline is the absolute expiry. Nothing moves it.
	Deadline time.Time
	// LastSeen is when the idle timer was last renewed.
	LastSeen time.Time
	// Expires is when the session ends unless it is used, and never after Deadline.
	Expires time.Time
	// Data holds the app's values, encoded.
	Data []byte `json:"-"`
}

// recordVersion is the first byte of a marshalled Record. See docs/formats.md.
const recordVersion = 1

const (
	flagBearer = 1 << iota
	flagRemember
)

var errCorrupt = errors.New("session: the stored form is damaged or of an unknown version")

// MarshalBinary returns a versioned form that later
// releases can read. It is for those who write a [Store].
func (r Record) MarshalBinary() ([]byte, error) { return r.marshal(), nil }

func (r Record) marshal() []byte {
	var flags byte
	if r.Bearer {
		flags |= flagBearer
	}
	if r.Remember {
		flags |= flagRemember
	}
	b := append(make([]byte, 0, 384), recordVersion, flags)
	b = append(append(b, r.ID[:]...), r.TokenHash[:]...)
	for _, t := range []time.Time{r.Created, r.Deadline, r.LastSeen, r.Expires} {
		b = appendTime(b, t)
	}
	for _, s := range []string{r.UserID, r.Stamp, r.Address, r.UserAgent, string(r.Data)} {
		b = appendString(b, s)
	}
	return b
}

// UnmarshalBinary reads the output of MarshalBinary.
func (r *Record) UnmarshalBinary(data []byte) error { return r.unmarshal(string(data)) }

// unmarshal shares the strings of r with s, so it allocates only for Data.
func (r *Record) unmarshal(s string) error {
	in := reader{rest: s}
	version, flags := in.byte(), in.byte()
	copy(r.ID[:], in.take(len(r.ID)))
	copy(r.TokenHash[:], in.take(len(r.TokenHash)))
	r.Bearer, r.Remember = flags&flagBearer != 0, flags&flagRemember != 0
	r.Created, r.Deadline, r.LastSeen, r.Expires = in.time(), in.time(), in.time(), in.time()
	r.UserID, r.Stamp, r.Address, r.UserAgent = in.string(), in.string(), in.string(), in.string()
	r.Data = append([]byte(nil), in.string()...)
	if !in.done() || version != recordVersion || flags&^(flagBearer|flagRemember) != 0 {
		*r = Record{}
		return errCorrupt
	}
	return nil
}
