package passwordenc

import (
	"cmp"
	"fmt"
)

const (
	defaultMaxBcryptCost = 18
	defaultMaxIterations = 20_000_000
	defaultMaxMemory     = 1 << 30
	defaultMaxMemoryWork = 16 << 30
)

// Limits caps the work that a value can demand, so that one bad row cannot
// exhaust a server. It is checked before any hashing. A zero field takes its
// default, which is above what real systems use.
type Limits struct {
	// MaxBcryptCost defaults to 18.
	MaxBcryptCost int
	// MaxIterations applies to PBKDF2 and iterated digests. The default is 20 million.
	MaxIterations int64
	// MaxMemory is in bytes, for Argon2 and the scrypt family. The default is 1 GiB.
	MaxMemory int64
	// MaxMemoryWork caps memory in bytes times passes over it. The default is 16 GiB.
	MaxMemoryWork int64
}

// Check returns an error wrapping [ErrOverLimit] if info exceeds a limit.
func (l Limits) Check(info Info) error {
	over := func(what string, got, limit int64, field string) error {
		return fmt.Errorf("%w: %s asks for %s %d and the limit is %d; if that is intended, raise Limits.%s",
			ErrOverLimit, info.Format, what, got, limit, field)
	}
	if limit := cmp.Or(l.MaxBcryptCost, defaultMaxBcryptCost); info.BcryptCost > limit {
		return over("cost", int64(info.BcryptCost), int64(limit), "MaxBcryptCost")
	}
	if limit := cmp.Or(l.MaxIterations, defaultMaxIterations); info.Iterations > limit {
		return over("an iteration count of", info.Iterations, limit, "MaxIterations")
	}
	if limit := cmp.Or(l.MaxMemory, defaultMaxMemory); info.Memory > limit {
		return over("memory, in bytes, of", info.Memory, limit, "MaxMemory")
	}
	if info.Memory > 0 {
		if limit := cmp.Or(l.MaxMemoryWork, defaultMaxMemoryWork) / info.Memory; info.Passes > limit {
			return over("a pass count of", info.Passes, limit, "MaxMemoryWork")
		}
	}
	return nil
}

// withLimits gives limits to an encoder of this package that has none of its own.
func withLimits[V Verifier](v V, limits Limits) V {
	var changed Verifier = v
	switch e := changed.(type) {
	case Bcrypt:
		e.Limits = cmp.Or(e.Limits, limits)
		changed = e
	case Argon2:
		e.Limits = cmp.Or(e.Limits, limits)
		changed = e
	case Scrypt:
		e.Limits = cmp.Or(e.Limits, limits)
		changed = e
	case PBKDF2:
		e.Limits = cmp.Or(e.Limits, limits)
		changed = e
	}
	if same, ok := changed.(V); ok {
		return same
	}
	return v
}
