package passwordenc

import (
	"cmp"
	"context"
	"crypto"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/latchkey-go/latchkey/passwordenc/internal/owasp"
)

// An Algorithm is one that [Calibrate] can tune.
type Algorithm string

// The algorithms of a [Goal].
const (
	AlgorithmArgon2id Algorithm = "argon2id"
	AlgorithmBcrypt   Algorithm = "bcrypt"
	AlgorithmScrypt   Algorithm = "scrypt"
	AlgorithmPBKDF2   Algorithm = "pbkdf2" // with HMAC-SHA-256
)

// A Goal is what [Calibrate] aims for.
type Goal struct {
	// Algorithm defaults to Argon2id.
	Algorithm Algorithm
	// Time is for one hash. The default is 1 second, as Spring's manual advises.
	Time time.Duration
	// MaxMemory is in bytes, for one hash. The default is 64 MiB.
	MaxMemory int64
}

// A Calibration is an encoder that suits this machine.
type Calibration struct {
	// Encoder is an [Argon2], [Bcrypt], [Scrypt] or [PBKDF2], to go under ID in [Config].
	Encoder Encoder
	ID      string
	// Time and Memory, in bytes, are what one hash was found to take.
	Time   time.Duration
	Memory int64
}

// Calibrate finds the costs whose hash comes nearest to a time on this machine, which
// should be otherwise idle. It takes several times that long. The result is never below
// OWASP's minimums or above the default [Limits], so look at the Time that it reports.
func Calibrate(ctx context.Context, g Goal) (Calibration, error) {
	return calibrate(ctx, g, func(e Encoder) (time.Duration, error) {
		best := time.Duration(math.MaxInt64)
		// Other work only ever adds time, and it matters most to short hashes.
		for runs, spent := 0, time.Duration(0); runs < 3 && spent < 300*time.Millisecond; runs++ {
			began := time.Now()
			if _, err := e.Encode("calibration"); err != nil {
				return 0, err
			}
			took := time.Since(began)
			best, spent = min(best, took), spent+took
		}
		return best, nil
	})
}

// A dial returns the allowed setting nearest to an amount of work, and the work that it
// really is. Time is taken to be in proportion to work.
type dial func(work float64) (Calibration, float64)

func calibrate(ctx context.Context, g Goal, measure func(Encoder) (time.Duration, error)) (Calibration, error) {
	if g.Time < 0 || g.MaxMemory < 0 {
		return Calibration{}, errors.New("passwordenc: Goal.Time and Goal.MaxMemory cannot be negative")
	}
	turn, err := dialFor(cmp.Or(g.Algorithm, AlgorithmArgon2id), min(cmp.Or(g.MaxMemory, 64<<20), defaultMaxMemory)>>20)
	if err != nil {
		return Calibration{}, err
	}
	target := float64(cmp.Or(g.Time, time.Second))
	miss := func(c Calibration) float64 { return math.Abs(math.Log(float64(max(c.Time, 1)) / target)) }

	var best Calibration
	tried := map[float64]bool{}
	for c, work := turn(0); !tried[work] && len(tried) < 5; c, work = turn(work * target / float64(max(c.Time, 1))) {
		if err := ctx.Err(); err != nil {
			return Calibration{}, err
		}
		if c.Time, err = measure(c.Encoder); err != nil {
			return Calibration{}, err
		}
		if tried[work] = true; best.Encoder == nil || miss(c) < miss(best) {
			best = c
		}
		if miss(best) < 0.05 {
			break
		}
	}
	return best, nil
}

func nearest(x float64, low, high int64) int64 {
	return int64(math.Round(min(max(x, float64(low)), float64(high))))
}

// maxWork is the default of Limits.MaxMemoryWork, in MiB.
const maxWork = defaultMaxMemoryWork >> 20

func dialFor(algorithm Algorithm, budget int64) (dial, error) {
	switch algorithm {
	case AlgorithmBcrypt:
		return func(work float64) (Calibration, float64) {
			cost := nearest(math.Log2(work), owasp.BcryptCost, defaultMaxBcryptCost)
			return Calibration{Encoder: Bcrypt{Cost: int(cost)}, ID: "bcrypt"}, math.Exp2(float64(cost))
		}, nil
	case AlgorithmPBKDF2:
		return func(work float64) (Calibration, float64) {
			n := 10_000 * nearest(work/10_000, owasp.PBKDF2Iterations(crypto.SHA256)/10_000, defaultMaxIterations/10_000)
			return Calibration{Encoder: PBKDF2{Iterations: int(n)}, ID: fmt.Sprint("pbkdf2@sha256_", n)}, float64(n)
		}, nil
	case AlgorithmArgon2id:
		if budget < 7 {
			return nil, errors.New("passwordenc: OWASP's minimums for Argon2id need a memory budget of 7 MiB or more")
		}
		return argon2Dial(budget), nil
	case AlgorithmScrypt:
		if budget < 8 {
			return nil, errors.New("passwordenc: OWASP's minimums for scrypt need a memory budget of 8 MiB or more")
		}
		return scryptDial(budget), nil
	}
	return nil, fmt.Errorf("passwordenc: unknown algorithm %q; use argon2id, bcrypt, scrypt or pbkdf2", algorithm)
}

// leastPasses is the fewest that make mebibytes enough.
func leastPasses(mebibytes int64, enough func(memory, passes int64) bool) int64 {
	passes := int64(1)
	for !enough(mebibytes<<20, passes) {
		passes++
	}
	return passes
}

// argon2Dial spends on memory first, which costs an attacker more than passes do.
func argon2Dial(budget int64) dial {
	return func(work float64) (Calibration, float64) {
		memory := nearest(work/owasp.Argon2Passes, min(budget, owasp.Argon2MemoryKiB>>10), budget)
		passes := nearest(work/float64(memory), leastPasses(memory, owasp.Argon2OK), maxWork/memory)
		e := Argon2{MemoryKiB: uint32(memory << 10), Iterations: uint32(passes), Parallelism: 1} //nolint:gosec // bounded above
		return Calibration{Encoder: e, ID: recommendedID, Memory: memory << 20}, float64(memory * passes)
	}
}

// scryptDial does likewise. At r=8, N of 1024 takes 1 MiB.
func scryptDial(budget int64) dial {
	return func(work float64) (Calibration, float64) {
		memory := int64(8)
		for 2*memory <= budget && float64(2*memory) <= max(work, owasp.ScryptN>>10) {
			memory *= 2
		}
		p := nearest(work/float64(memory), leastPasses(memory, owasp.ScryptOK), min(255, maxWork/memory))
		e := Scrypt{N: int(memory << 10), R: 8, P: int(p)}
		return Calibration{Encoder: e, ID: "scrypt@SpringSecurity_v5_8", Memory: memory << 20}, float64(memory * p)
	}
}
