package main

import (
	"flag"
	"fmt"
	"os"

	"github.com/latchkey-go/latchkey/cmd/latchkey/internal/userfile"
)

func fileFlags(flags *flag.FlagSet) *userfile.Options {
	var o userfile.Options
	flags.StringVar(&o.Encoding, "encoding", "", "the file's encoding, by `name`, if not UTF-8, UTF-16 or Windows-1252")
	flags.StringVar(&o.PasswordColumn, "password-column", "", "the `name` of the column that holds the hash")
	return &o
}

// readFile calls use with the file at path, or with standard input for "-".
func (c *cli) readFile(path string, o userfile.Options, use func(*userfile.Reader) error) error {
	src := c.stdin
	if path != "-" {
		f, err := os.Open(path) //nolint:gosec // the operator's choice
		if err != nil {
			return err
		}
		defer f.Close()
		src = f
	}
	r, err := userfile.Open(src, o)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if err := use(r); err != nil {
		return err
	}
	return r.Err()
}
