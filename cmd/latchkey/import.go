package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/cmd/latchkey/internal/userfile"
	"github.com/latchkey-go/latchkey/internal/username"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

var importCommand = command{
	name: "users import", arguments: "--db DB [flags] FILE", minArgs: 1, maxArgs: 1,
	summary: "Import users and their hashes, all or none",
	details: `FILE is an htpasswd file, or CSV with the columns username, password (the stored hash)
and optionally roles and enabled; - is standard input. Usual names such as email and
password_hash are understood, in any order. Each bad line is named.`,
	examples: `latchkey users import --db app.db --dry-run users.csv
latchkey users import --db postgres://app@db.internal/app --id-column id users.csv
latchkey users import --db app.db .htpasswd`,
	define: func(c *cli, flags *flag.FlagSet) func([]string) error {
		db, file, job := databaseFlag(flags), fileFlags(flags), &importJob{cli: c}
		flags.StringVar(&file.UsernameColumn, "username-column", "", "the `name` of the column that holds the username")
		flags.StringVar(&file.IDColumn, "id-column", "", "keep the IDs in the column of this `name`")
		flags.BoolVar(&job.options.DryRun, "dry-run", false, "check everything and store nothing")
		flags.BoolVar(&job.options.Replace, "replace", false, "overwrite accounts of the same name, ending their sessions")
		flags.BoolVar(&job.allowUnreadable, "allow-unreadable", false, "import empty and unreadable hashes as they are")
		return func(args []string) error {
			if db.dsn == "" {
				return errNoDatabase
			}
			if err := c.readFile(args[0], *file, job.read); err != nil {
				return err
			}
			return job.store(db)
		}
	},
}

type importJob struct {
	*cli
	options         sqlstore.ImportOptions
	allowUnreadable bool
	known           formats

	accounts    []auth.Account
	lines       []int // of accounts
	problems    []problem
	needForeign int
}

type problem struct {
	line int
	text string
}

func (j *importJob) read(r *userfile.Reader) error {
	if r.Kind() == userfile.CSV {
		j.notef("Reading %s.", r.Columns())
	}
	type owner struct {
		line int
		name string
	}
	names, ids := map[string]owner{}, map[string]int{}
	for row := range r.Rows() {
		if row.Skip {
			continue
		}
		if !r.HasUsernames() {
			return errors.New("the file has no usernames; it needs name:hash lines or a header with a username column, which --username-column can name")
		}
		text, key := j.check(row), username.Key(row.Username)
		if first, taken := names[key]; !taken {
			names[key] = owner{row.Line, row.Username}
		} else if key != "" && first.name == row.Username {
			text = fmt.Sprintf("%q is also on line %d; give each user one row", row.Username, first.line)
		} else if key != "" {
			text = fmt.Sprintf("%q collides with %q on line %d, as case and the composition of accents do not count; rename one", row.Username, first.name, first.line)
		}
		if first := ids[row.ID]; first != 0 {
			text = fmt.Sprintf("the ID %q is also on line %d", row.ID, first)
		} else if row.ID != "" {
			ids[row.ID] = row.Line
		}
		if text != "" {
			j.problems = append(j.problems, problem{row.Line, text})
			continue
		}
		user := auth.User{ID: row.ID, Username: row.Username, Roles: row.Roles}
		j.accounts, j.lines = append(j.accounts, auth.Account{User: user, PasswordHash: row.Hash, Disabled: row.Disabled}), append(j.lines, row.Line)
	}
	if line := r.Guessed(); line != 0 {
		j.notef("Line %d is not UTF-8, and was read as Windows-1252. If the file is in another encoding, give --encoding.", line)
	}
	return nil
}

// check says what is wrong with a row, or returns "".
func (j *importJob) check(row userfile.Row) string {
	if err := cmp.Or(row.Err, row.AccountErr); err != nil {
		return err.Error()
	}
	if strings.Contains(row.Username+row.Hash+strings.Join(row.Roles, ""), "\uFFFD") {
		return "a character could not be decoded; export again as UTF-8, or give --encoding"
	}
	switch f := j.known.classify(row.Hash); {
	case f.unreadable && !j.allowUnreadable && row.Hash == "":
		return "there is no hash; write ! for an account without a password, or give --allow-unreadable"
	case f.unreadable && !j.allowUnreadable:
		return "the hash cannot be read. " + f.Advice
	case f.Status == statusWithoutID && !f.unreadable:
		j.needForeign++
	}
	return ""
}

func (j *importJob) store(db *database) error {
	if len(j.accounts) == 0 && len(j.problems) == 0 {
		return errors.New("the file has no users")
	}
	// With bad lines the database is still asked, so that one run names them all.
	dryRun := j.options.DryRun
	j.options.DryRun = dryRun || len(j.problems) > 0
	db.mayCreate = true
	if _, err := os.Stat(db.dsn); j.options.DryRun && errors.Is(err, os.ErrNotExist) && db.isFile() {
		dir, err := os.MkdirTemp("", "latchkey") // so that a dry run leaves no file
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		db.dsn = filepath.Join(dir, "empty.db")
	}

	show, erase := j.progress("Importing", len(j.accounts))
	j.options.Report = func(i int, err error) {
		if show(i); errors.Is(err, sqlstore.ErrUserExists) {
			j.problems = append(j.problems, problem{j.lines[i], fmt.Sprintf("an account with the name or ID of %q exists; remove the line, or give --replace", j.accounts[i].Username)})
		} else if err != nil {
			j.problems = append(j.problems, problem{j.lines[i], plain(err)})
		}
	}
	err := db.with(j.ctx, func() error { return db.users.Import(j.ctx, j.accounts, j.options) })
	erase()
	return j.conclude(err, dryRun)
}

func (j *importJob) conclude(err error, dryRun bool) error {
	slices.SortStableFunc(j.problems, func(a, b problem) int { return a.line - b.line })
	for _, p := range j.problems {
		j.notef("line %d: %s", p.line, p.text)
	}
	users := plural(len(j.accounts), "user", "users")
	switch {
	case err != nil && !errors.Is(err, sqlstore.ErrUserExists) && !errors.Is(err, sqlstore.ErrInvalidAccount):
		return err
	case len(j.problems) > 0:
		return fmt.Errorf("%s; nothing was imported", plural(len(j.problems), "bad line", "bad lines"))
	case dryRun:
		fmt.Fprintf(j.stdout, "Dry run: %s would be imported.\n", users)
	default:
		fmt.Fprintf(j.stdout, "Imported %s.\n", users)
	}
	if j.needForeign > 0 {
		j.notef("The app's encoder needs Fallback: foreign.Verifier{}, for %s without an {id}.", plural(j.needForeign, "hash", "hashes"))
	}
	return nil
}
