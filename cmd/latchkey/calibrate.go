package main

import (
	"flag"
	"fmt"
	"runtime"
	"time"

	"github.com/latchkey-go/latchkey/passwordenc"
)

var calibrateCommand = command{
	name: "calibrate", arguments: "[flags]",
	summary: "Find the hash parameters that take a given time on this machine",
	details: "Run it on the server, while that is idle. The result is never below OWASP's minimums.",
	examples: `latchkey calibrate
latchkey calibrate --algorithm bcrypt --target 250ms
latchkey calibrate --memory 128MiB`,
	define: func(c *cli, flags *flag.FlagSet) func([]string) error {
		algorithm, memory := string(passwordenc.AlgorithmArgon2id), size(64<<20)
		flags.StringVar(&algorithm, "algorithm", algorithm, "`name`: argon2id, bcrypt, scrypt or pbkdf2")
		flags.StringVar(&algorithm, "a", algorithm, "short for --algorithm `name`")
		flags.Var(&memory, "memory", "the most memory for one hash, as a `size`")
		target := flags.Duration("target", time.Second, "the `time` for one hash")
		return func([]string) error {
			if *target <= 0 {
				return usageErrorf("--target must be positive")
			}
			if algorithm == "argon2" {
				algorithm = string(passwordenc.AlgorithmArgon2id)
			}
			result, err := passwordenc.Calibrate(c.ctx, passwordenc.Goal{Algorithm: passwordenc.Algorithm(algorithm), Time: *target, MaxMemory: int64(memory)})
			if err != nil {
				return exitError{err, exitUsage}
			}
			c.printCalibration(result, *target)
			return nil
		}
	},
}

func (c *cli) printCalibration(result passwordenc.Calibration, target time.Duration) {
	fmt.Fprintf(c.stdout, "One hash takes %v", result.Time.Round(time.Millisecond))
	atOnce := int64(max(1, runtime.GOMAXPROCS(0)-1)) // the defaults of auth.Hashing
	if result.Memory > 0 {
		fmt.Fprintf(c.stdout, " and %d MiB", result.Memory>>20)
		atOnce = max(1, min(atOnce, (128<<20)/result.Memory))
	}
	fmt.Fprintf(c.stdout, "; the target was %v.\n", target)
	if result.Time > 2*target {
		fmt.Fprintln(c.stdout, "Anything faster would be below OWASP's minimums.")
	}
	fmt.Fprintf(c.stdout, "That leaves %.1f sign-ins per second, hashing %d at a time as auth does here by default.\n", float64(atOnce)/result.Time.Seconds(), atOnce)

	var literal string
	switch e := result.Encoder.(type) {
	case passwordenc.Argon2:
		literal = fmt.Sprintf("Argon2{MemoryKiB: %d, Iterations: %d, Parallelism: %d}", e.MemoryKiB, e.Iterations, e.Parallelism)
	case passwordenc.Bcrypt:
		literal = fmt.Sprintf("Bcrypt{Cost: %d}", e.Cost)
	case passwordenc.Scrypt:
		literal = fmt.Sprintf("Scrypt{N: %d, R: %d, P: %d}", e.N, e.R, e.P)
	case passwordenc.PBKDF2:
		literal = fmt.Sprintf("PBKDF2{Iterations: %d}", e.Iterations)
		fmt.Fprintln(c.stdout, "A PBKDF2 value does not hold its iterations: keep this id in Encoders for as long as any hash has it.")
	}
	fmt.Fprintf(c.stdout, `
encoder, err := passwordenc.New(passwordenc.Config{
	ID: %[1]q,
	Encoders: map[string]passwordenc.Encoder{
		%[1]q: passwordenc.%[2]s,
	},
})
`, result.ID, literal)
}
