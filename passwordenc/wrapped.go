package passwordenc

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc/internal/ids"
)

// A wrapped value is its id, the old value with zeros for its digest, and then a PHC string: Argon2id
// of the bytes of that digest. docs/formats.md has the details.
const (
	wrappedPrefix    = "{" + ids.Wrapped + "}"
	wrapperStart     = "$argon2id$v=19$"
	wrapperKeyLength = 32
)

// A wrappedVerifier reads what follows the id. It leaves the old format to the encoder that read the
// old value, so that encoder's settings and secrets still apply.
type wrappedVerifier struct{ encoders *Delegating }

// wrapped is a parsed value.
type wrapped struct {
	info    Info
	old     Parts
	wrapper stored
}

func (v wrappedVerifier) parse(encoded string) (wrapped, error) {
	at := strings.LastIndex(encoded, wrapperStart)
	if at <= 0 || strings.Contains(encoded, wrappedPrefix) {
		return wrapped{}, damaged("wrapped", "expected one old hash and then Argon2id")
	}
	blank := encoded[:at]
	wrapper, err := Argon2{}.parse(encoded[at:])
	if err != nil || len(wrapper.key) != wrapperKeyLength {
		return wrapped{}, damaged("wrapped", "expected Argon2id with a key of 32 bytes at its end")
	}
	// Each part is checked alone first, so that their sum cannot overflow.
	if err := v.encoders.limits.Check(wrapper.info); err != nil {
		return wrapped{}, err
	}
	oldInfo, err := v.encoders.Inspect(blank)
	if err != nil {
		return wrapped{}, unreadableInside(err)
	}
	old, err := v.encoders.split(blank)
	if err != nil {
		return wrapped{}, unreadableInside(err)
	}
	if old.Blank != blank || len(old.Derive) == 0 {
		return wrapped{}, fmt.Errorf("%w: wrapped: its old hash is not laid out as the encoder of that id expects; check that encoder's settings", ErrDamaged)
	}
	return wrapped{wrappedInfo(oldInfo, wrapper.info, len(old.Derive)), old, wrapper}, nil
}

// unreadableInside explains why the old format of a wrapped value cannot be read.
func unreadableInside(err error) error {
	if errors.Is(err, ErrMissingID) {
		return fmt.Errorf("%w: it wraps a hash that had no {id}; set Config.Fallback to what read that hash, such as foreign.Verifier{}", ErrUnsupported)
	}
	return fmt.Errorf("%w (in the hash that is wrapped)", err)
}

// wrappedInfo adds up the costs of the old hash and of its wrapper, which runs once for each way to read it.
func wrappedInfo(old, wrapper Info, ways int) Info {
	info := old
	info.Format, info.Weak, info.Threads = "wrapped "+old.Format, old.Weak && wrapper.Weak, max(old.Threads, wrapper.Threads)
	info.Memory = old.Memory + wrapper.Memory // the first may not have been collected when the second is allocated
	work := old.Memory*max(old.Passes, 1) + wrapper.Memory*wrapper.Passes*int64(ways)
	info.Passes = (work + info.Memory - 1) / info.Memory
	return info
}

func (v wrappedVerifier) Inspect(encoded string) (Info, error) {
	w, err := v.parse(encoded)
	return w.info, err
}

// Verify is only called by Delegating, which has applied the limits.
func (v wrappedVerifier) Verify(password, encoded string) error {
	w, err := v.parse(encoded)
	if err != nil {
		return err
	}
	matches := 0
	for _, derive := range w.old.Derive { // all of them, so that the time does not show which one matched
		digest, err := derive(password)
		if err == nil {
			digest, err = w.wrapper.derive(string(digest))
		}
		if err != nil { // which may quote the value
			return fmt.Errorf("%w: %s with these parameters cannot be computed; set a new password", ErrUnsupported, w.info.Format)
		}
		matches |= subtle.ConstantTimeCompare(digest, w.wrapper.key)
	}
	if matches != 1 {
		return ErrMismatch
	}
	return nil
}
