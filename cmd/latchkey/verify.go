package main

import (
	"errors"
	"flag"
	"fmt"
	"strconv"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/foreign"
)

var verifyCommand = command{
	name: "verify", arguments: "HASH", minArgs: 1, maxArgs: 1,
	summary: "Check a password against a hash in any supported format",
	details: `It asks for the password, or reads standard input less one final newline.
Exit codes: 0 match, 1 mismatch, 2 unreadable hash. Put HASH in single quotes.`,
	examples: `latchkey verify '{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG'
echo password | latchkey verify '$apr1$lFffYklp$iMt/S/0le3w/fBuWQyNTN0'`,
	define: func(c *cli, _ *flag.FlagSet) func([]string) error {
		return func(args []string) error { return c.verify(args[0]) }
	},
}

func (c *cli) verify(hash string) error {
	verifier := verifierFor(hash)
	if _, err := verifier.Inspect(hash); err != nil {
		return exitError{err, exitUsage}
	}
	password, err := c.readPassword("Password: ")
	if err == nil {
		err = verifier.Verify(password, hash)
	}
	switch {
	case errors.Is(err, passwordenc.ErrMismatch):
		return err
	case err != nil:
		return exitError{err, exitUsage}
	}
	fmt.Fprintln(c.stdout, "The password matches.")
	return nil
}

// calibratedPBKDF2, with the iterations after it, is the id that calibration proposes.
const calibratedPBKDF2 = "pbkdf2@sha256_"

func iterationsInID(id string) int {
	digits, ok := strings.CutPrefix(id, calibratedPBKDF2)
	if n, err := strconv.Atoi(digits); ok && err == nil && n > 0 {
		return n
	}
	return 0
}

// everyFormat cannot fail to be made: its configuration is fixed.
var everyFormat, _ = passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}})

// verifierFor returns an encoder that reads every supported format, and hash's id too
// if that is one that encodepassword writes and that says all there is to know.
func verifierFor(hash string) *passwordenc.Delegating {
	id, _, _ := strings.Cut(strings.TrimPrefix(hash, "{"), "}")
	family, suffix, _ := strings.Cut(id, "@")
	if !strings.HasPrefix(hash, "{") || suffix == "" || suffix == "SpringSecurity_v5_8" || (family == "pbkdf2" && iterationsInID(id) == 0) {
		return everyFormat
	}
	if encoder, err := chooseEncoder("", id, costs{}); err == nil {
		if d, ok := encoder.(*passwordenc.Delegating); ok {
			return d
		}
	}
	return everyFormat
}
