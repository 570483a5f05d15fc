package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
)

var encodeCommand = command{
	name: "encodepassword", arguments: "[flags] [PASSWORD]", maxArgs: 1,
	summary: "Hash a password, as spring encodepassword does",
	details: `Without PASSWORD it asks, or reads a pipe. That keeps it out of the shell's history.
An id is one of Spring's 14, with Spring's costs, or one of your own after bcrypt@,
argon2@, scrypt@ or pbkdf2@.`,
	examples: `latchkey encodepassword
latchkey encodepassword -a pbkdf2 'my password'
latchkey encodepassword --id bcrypt --cost 12
latchkey encodepassword --id argon2@SpringSecurity_v5_8 --memory 64MiB --iterations 3`,
	define: func(c *cli, flags *flag.FlagSet) func([]string) error {
		var algorithm string
		var costs costs
		flags.StringVar(&algorithm, "algorithm", "", "`name`: default, or bcrypt or pbkdf2, which print no {id}")
		flags.StringVar(&algorithm, "a", "", "short for --algorithm `name`")
		id := flags.String("id", "", "encode under this `id`, and print it")
		flags.IntVar(&costs.cost, "cost", 0, "`log2` of bcrypt's rounds, or of scrypt's N")
		flags.Var(&costs.memory, "memory", "Argon2's memory, as a `size` such as 64MiB")
		flags.IntVar(&costs.iterations, "iterations", 0, "`number` of iterations, for Argon2 and PBKDF2")
		flags.IntVar(&costs.parallelism, "parallelism", 0, "`number` of lanes for Argon2, or scrypt's p")
		return func(args []string) error {
			encoder, err := chooseEncoder(algorithm, *id, costs)
			if err != nil {
				return exitError{err, exitUsage}
			}
			return c.encode(encoder, args)
		}
	},
}

func (c *cli) encode(encoder passwordenc.Encoder, args []string) (err error) {
	var password string
	if len(args) > 0 {
		password = args[0]
	} else if password, err = c.readNewPassword(); err != nil {
		return err
	}
	hash, err := encoder.Encode(password)
	if err != nil {
		return err
	}
	if d, ok := encoder.(*passwordenc.Delegating); ok {
		if info, err := d.Inspect(hash); err == nil && info.Weak {
			c.notef("Warning: this hash is below OWASP's minimums.")
		}
	}
	_, err = fmt.Fprintln(c.stdout, hash)
	return err
}

const springPBKDF2 = "pbkdf2@SpringSecurity_v5_8"

func chooseEncoder(algorithm, id string, costs costs) (passwordenc.Encoder, error) {
	springID, known := map[string]string{"": "bcrypt", "default": "bcrypt", "bcrypt": "bcrypt", "pbkdf2": springPBKDF2}[algorithm]
	switch {
	case !known:
		return nil, errors.New("--algorithm must be default, bcrypt or pbkdf2; for others use --id")
	case algorithm != "" && id != "":
		return nil, errors.New("use --algorithm or --id, not both")
	}
	encoder, delegating, err := costs.under(cmp.Or(id, springID))
	if algorithm == "bcrypt" || algorithm == "pbkdf2" {
		return encoder, err
	}
	return delegating, err
}

// costs are the flags that change an id's parameters. Zero leaves one as it is.
type costs struct {
	cost, iterations, parallelism int
	memory                        size
}

// under returns the encoder for id at these costs, bare and writing the id.
func (c costs) under(id string) (passwordenc.Encoder, *passwordenc.Delegating, error) {
	encoder, err := c.apply(id)
	if err != nil {
		return nil, nil, err
	}
	delegating, err := passwordenc.New(passwordenc.Config{ID: id, Encoders: map[string]passwordenc.Encoder{id: encoder}})
	return encoder, delegating, err
}

func (c costs) apply(id string) (passwordenc.Encoder, error) {
	if min(c.cost, c.iterations, c.parallelism) < 0 || c.cost > 30 || c.parallelism > 255 || c.iterations > math.MaxInt32 || c.memory > 1<<40 {
		return nil, errors.New("a cost is negative or out of range")
	}
	encoder, isSpring := springIDs[id]
	if !isSpring {
		family, _, _ := strings.Cut(id, "@")
		encoder = map[string]passwordenc.Encoder{
			"bcrypt": passwordenc.Bcrypt{}, "argon2": passwordenc.Argon2{}, "scrypt": passwordenc.Scrypt{}, "pbkdf2": passwordenc.PBKDF2{},
		}[family]
	}
	switch e := encoder.(type) {
	case nil:
		return nil, fmt.Errorf("unknown id; use one of %s", strings.Join(slices.Sorted(maps.Keys(springIDs)), ", "))
	case passwordenc.Bcrypt:
		e.Cost, c.cost = cmp.Or(c.cost, e.Cost), 0
		encoder = e
	case passwordenc.Argon2:
		e.MemoryKiB = cmp.Or(uint32(c.memory>>10), e.MemoryKiB)     //nolint:gosec // checked above
		e.Iterations = cmp.Or(uint32(c.iterations), e.Iterations)   //nolint:gosec // checked above
		e.Parallelism = cmp.Or(uint8(c.parallelism), e.Parallelism) //nolint:gosec // checked above
		encoder, c = e, costs{cost: c.cost}
	case passwordenc.Scrypt:
		if e.P = cmp.Or(c.parallelism, e.P); c.cost > 0 {
			e.N = 1 << c.cost
		}
		encoder, c.cost, c.parallelism = e, 0, 0
	case passwordenc.PBKDF2:
		if isSpring && c.iterations != 0 && c.iterations != e.Iterations {
			return nil, fmt.Errorf("a PBKDF2 value does not hold its iterations, so nothing could read this one under Spring's id; use --id %s%d", calibratedPBKDF2, c.iterations)
		}
		named := iterationsInID(id)
		if named != 0 && c.iterations != 0 && c.iterations != named {
			return nil, errors.New("--iterations differs from the number in the id")
		}
		e.Iterations, c.iterations = cmp.Or(c.iterations, named, e.Iterations), 0
		encoder = e
	}
	if c != (costs{}) {
		return nil, fmt.Errorf("a cost flag was given that does not apply to %s", id)
	}
	return encoder, nil
}
