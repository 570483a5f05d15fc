package main

import (
	"errors"
	"flag"
	"fmt"

	"github.com/latchkey-go/latchkey/passwordenc"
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
	verifier := new(formats).verifierFor(hash)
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
