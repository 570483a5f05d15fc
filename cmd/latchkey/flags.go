package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// parseFlags takes flags before or after the arguments, up to a "--".
func parseFlags(flags *flag.FlagSet, args []string) (positional []string, err error) {
	var rest []string
	if i := slices.Index(args, "--"); i >= 0 {
		args, rest = args[:i], args[i+1:]
	}
	for {
		if err := flags.Parse(args); err != nil {
			if text := err.Error(); strings.Contains(text, "not defined") || strings.Contains(text, "bad flag syntax") {
				// It is not repeated, as it may be a password.
				return nil, errors.New("unknown flag (put -- before an argument that starts with a dash)")
			}
			return nil, err
		}
		if args = flags.Args(); len(args) == 0 {
			return append(positional, rest...), nil
		}
		positional, args = append(positional, args[0]), args[1:]
	}
}

// A size is a flag for an amount of memory, in bytes.
type size int64

func (s *size) String() string {
	if *s == 0 {
		return ""
	}
	return fmt.Sprint(int64(*s)>>20, "MiB")
}

func (s *size) Set(text string) error {
	digits := strings.TrimRight(text, "KMGiIBkmgb ")
	shift, ok := map[string]int{"k": 10, "m": 20, "g": 30}[strings.TrimRight(strings.ToLower(strings.TrimSpace(text[len(digits):])), "ib")]
	n, err := strconv.ParseUint(digits, 10, 31)
	if !ok || err != nil || n == 0 {
		return errors.New("write a size with its unit, such as 64MiB")
	}
	*s = size(n << shift) //nolint:gosec // 31 bits and 30
	return nil
}

func printOverview(w io.Writer) {
	fmt.Fprint(w, "Usage: latchkey COMMAND [flags] [arguments]\n\nCommands:\n")
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	for _, cmd := range commands() {
		fmt.Fprintf(table, "  %s\t%s\n", cmd.name, cmd.summary)
	}
	_ = table.Flush()
	fmt.Fprint(w, `
Examples:
  latchkey encodepassword
  latchkey audit users.csv
  latchkey users import --db app.db users.csv
  latchkey help users import

Exit codes: 0 done, 1 failed, 2 wrong usage. For verify: 0 match, 1 mismatch, 2 unreadable hash.
`)
}

func printHelp(w io.Writer, cmd command, flags *flag.FlagSet) {
	fmt.Fprintf(w, "Usage: latchkey %s %s\n\n%s.\n", cmd.name, cmd.arguments, cmd.summary)
	if cmd.details != "" {
		fmt.Fprintf(w, "\n%s\n", cmd.details)
	}
	table, heading := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0), "\nFlags:\n"
	flags.VisitAll(func(f *flag.Flag) {
		value, usage := flag.UnquoteUsage(f)
		if f.DefValue != "" && f.DefValue != "0" && f.DefValue != "false" {
			usage += " (default " + f.DefValue + ")"
		}
		fmt.Fprintf(table, "%s  %s%s %s\t%s\n", heading, "--"[:min(2, len(f.Name))], f.Name, value, usage)
		heading = ""
	})
	_ = table.Flush()
	fmt.Fprintf(w, "\nExamples:\n  %s\n", strings.ReplaceAll(cmd.examples, "\n", "\n  "))
}
