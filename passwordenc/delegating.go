package passwordenc

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc/internal/ids"
)

// Config describes a [Delegating] encoder as changes to [Recommended].
type Config struct {
	// ID names the encoder that writes new hashes. The default is
	// "argon2@SpringSecurity_v5_8". Ids are case-sensitive.
	ID string
	// Encoders adds encoders, or replaces those with the same id.
	Encoders map[string]Encoder
	// Drop lists ids that are no longer read, such as "noop".
	Drop []string
	// Fallback is given the whole value when its id is missing or unknown. It is
	// Spring's "default encoder for matches". Without one such a value is an error.
	Fallback Verifier
	// Limits caps every value that is read. This package's encoders inherit it
	// unless they have their own; any other may apply stricter limits too.
	Limits Limits
}

// Delegating is an [Encoder] for {id}encoded values: it writes with one encoder
// and reads with whichever the id names. Get one from [Recommended], [Default]
// or [New]. It also reads what [Delegating.Strengthen] makes of any value that it reads.
type Delegating struct {
	id       string
	encoders map[string]Encoder
	fallback Verifier
	limits   Limits
}

// New returns the encoder that c describes.
func New(c Config) (*Delegating, error) {
	if l := c.Limits; min(int64(l.MaxBcryptCost), l.MaxIterations, l.MaxMemory, l.MaxMemoryWork) < 0 {
		return nil, errors.New("passwordenc: Config.Limits has a negative field")
	}
	d := Recommended()
	d.id, d.limits, d.fallback = cmp.Or(c.ID, d.id), c.Limits, withLimits(c.Fallback, c.Limits)
	maps.Copy(d.encoders, c.Encoders)
	for _, id := range c.Drop {
		if _, ok := d.encoders[id]; !ok {
			return nil, fmt.Errorf("passwordenc: Config.Drop names %q, which is not a known id", id)
		}
		delete(d.encoders, id)
	}
	if _, ok := d.encoders[d.id]; !ok {
		return nil, fmt.Errorf("passwordenc: Config.ID is %q, which has no encoder; add it to Config.Encoders", d.id)
	}
	for id, e := range d.encoders {
		if e == nil || id == "" || strings.ContainsAny(id, "{}") {
			return nil, fmt.Errorf("passwordenc: Config.Encoders[%q] needs an encoder, and an id that is not empty and has no braces", id)
		}
		d.encoders[id] = withLimits(e, c.Limits)
		if _, own := c.Encoders[id]; own || id == d.id {
			if err := checkSettings(d.encoders[id], c.Limits); err != nil {
				return nil, fmt.Errorf("encoder %q: %w", id, err)
			}
		}
	}
	return d, nil
}

// checkSettings refuses an encoder that cannot write, or would write values
// that limits then refuse to read.
func checkSettings(e Encoder, limits Limits) error {
	c, ok := e.(checker)
	if !ok {
		return nil
	}
	if err := c.check(); err != nil {
		return err
	}
	return limits.Check(c.writes())
}

// Encode returns {id} and the hash from the encoder of that id.
func (d *Delegating) Encode(password string) (string, error) {
	if password == "" {
		return "", ErrEmptyPassword
	}
	e, ok := d.encoders[d.id]
	if !ok {
		return "", errors.New("passwordenc: get a Delegating from Recommended, Default or New")
	}
	encoded, err := e.Encode(password)
	if err != nil {
		return "", err
	}
	return "{" + d.id + "}" + encoded, nil
}

// Verify implements [Verifier].
func (d *Delegating) Verify(password, encoded string) error {
	v, rest, _, err := d.read(encoded)
	if err != nil {
		return err
	}
	if password == "" {
		return ErrMismatch
	}
	return v.Verify(password, rest)
}

// NeedsUpgrade reports whether encoded lacks the id that Encode writes, or has a lower cost.
func (d *Delegating) NeedsUpgrade(encoded string) bool {
	id, rest, ok := splitID(encoded)
	e := d.encoders[id]
	return !ok || id != d.id || e == nil || e.NeedsUpgrade(rest)
}

// Inspect implements [Inspector], and applies the limits. A value whose verifier
// is not an Inspector has the format "custom", and is assumed to be like bcrypt
// in reading only 72 bytes.
func (d *Delegating) Inspect(encoded string) (Info, error) {
	_, _, info, err := d.read(encoded)
	return info, err
}

// read finds the verifier for encoded, and the part that it is to be given.
func (d *Delegating) read(encoded string) (v Verifier, rest string, info Info, err error) {
	id, rest, hasID := splitID(encoded)
	e, known := d.encoders[id]
	switch {
	case known:
		v = e
	// Latchkey's own ids never reach the fallback, which might call them a mismatch.
	case id == ids.Wrapped:
		v = wrappedVerifier{d}
	case strings.HasPrefix(id, ids.WrappedFamily):
		return nil, "", Info{}, fmt.Errorf("%w: it was wrapped by a later release of Latchkey; upgrade", ErrUnsupported)
	case strings.HasPrefix(id, ids.PepperFamily):
		return nil, "", Info{}, fmt.Errorf("%w: it is encrypted; give the encoder and the keys to pepper.New, or run latchkey users decrypt", ErrUnknownID)
	case d.fallback != nil:
		v, rest = d.fallback, encoded
	default:
		return nil, "", Info{}, d.idError(encoded, id, hasID)
	}
	inspector, ok := v.(Inspector)
	if !ok {
		return v, rest, Info{Format: "custom", MaxPasswordBytes: bcryptMaxPassword}, nil
	}
	info, err = inspector.Inspect(rest)
	if hasID && errors.Is(err, ErrMissingID) { // the fallback did not know it either
		err = d.idError(encoded, id, hasID)
	}
	if err == nil {
		err = d.limits.Check(info)
	}
	return v, rest, info, err
}

func splitID(encoded string) (id, rest string, ok bool) {
	if after, found := strings.CutPrefix(encoded, "{"); found {
		if id, rest, ok = strings.Cut(after, "}"); ok {
			return id, rest, true
		}
	}
	return "", encoded, false
}

// idError says how to mend an id. It never quotes the value: that may be a
// password in plain text.
func (d *Delegating) idError(encoded, id string, hasID bool) error {
	if hasID {
		for known := range d.encoders {
			if strings.EqualFold(known, id) {
				return fmt.Errorf("%w: ids are case-sensitive; write it as {%s}", ErrUnknownID, known)
			}
		}
		if strings.EqualFold(id, "SHA") || strings.EqualFold(id, "SSHA") {
			return fmt.Errorf("%w: it looks like LDAP's; put {ldap} in front, or set Config.Fallback to foreign.Verifier{}", ErrUnknownID)
		}
		return fmt.Errorf("%w: add an encoder for it to Config.Encoders, or correct the value", ErrUnknownID)
	}
	advice := "put the {id} of the encoder that wrote it in front, or set Config.Fallback"
	switch {
	case encoded == "":
		advice = "it is empty; set a password for the account"
	case hasBcryptPrefix(encoded):
		advice = "it looks like bcrypt; put {bcrypt} in front, or set Config.Fallback to Bcrypt{}"
	case strings.HasPrefix(encoded, "$argon2"):
		advice = "it looks like Argon2; put {argon2} in front, or set Config.Fallback to Argon2{}"
	case strings.HasPrefix(encoded, "{"):
		advice = "its { is never closed; add the } after the id"
	}
	return fmt.Errorf("%w: %s", ErrMissingID, advice)
}
