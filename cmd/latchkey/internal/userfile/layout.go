package userfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A Kind is how a file is laid out.
type Kind string

// The kinds of file.
const (
	CSV      Kind = "csv"
	Htpasswd Kind = "htpasswd"
	Hashes   Kind = "hashes" // one a line
)

// lookAhead is how far down a header is looked for.
const lookAhead = 30

const delimiters = ",;\t|"

// The usual names of each column, best first, as columnKey writes them.
var (
	usernameNames = []string{"username", "login", "userlogin", "loginname", "user", "account", "email", "emailaddress", "useremail", "mail", "uid", "name"}
	passwordNames = []string{
		"password", "passwordhash", "hash", "hashedpassword", "encryptedpassword", "encodedpassword", "passworddigest",
		"userpass", "userpassword", "passhash", "pwhash", "passwd", "pwd", "pass",
	}
	rolesNames    = []string{"roles", "role", "authorities", "authority", "userroles", "groups"}
	enabledNames  = []string{"enabled", "isenabled", "active", "isactive", "accountnonlocked"}
	disabledNames = []string{"disabled", "isdisabled", "inactive", "locked", "islocked", "blocked", "isblocked"}
)

func columnKey(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// A layout says where things are. Columns that are absent are -1.
type layout struct {
	kind                          Kind
	headerLine                    int
	delimiter                     byte
	names                         []string
	username, password, roles, id int
	enabled, disabled             []int
}

func detect(lines []string, o Options) (layout, error) {
	var best layout
	var bestErr error
	for i, line := range lines {
		for _, delimiter := range []byte(delimiters) {
			l, err := readHeader(content(line), delimiter, o)
			// A title such as "Password" loses to a header that names the user as well.
			if l.password >= 0 && (best.kind == "" || (best.username < 0 && (l.username >= 0 || len(l.names) > len(best.names)))) {
				l.headerLine = i + 1
				best, bestErr = l, err
			}
		}
		if (best.kind != "" && best.username >= 0) || isData(line) {
			break
		}
	}
	if len(best.names) == 1 {
		best.kind = Hashes // so commas are part of the value
	}
	if best.kind != "" {
		return best, bestErr
	}
	if o.PasswordColumn != "" {
		return layout{}, fmt.Errorf("no header in the first %d lines has a column %q", lookAhead, o.PasswordColumn)
	}
	return detectHeaderless(lines)
}

func readHeader(line string, delimiter byte, o Options) (layout, error) {
	l := layout{kind: CSV, delimiter: delimiter, password: -1}
	cells, err := splitCells(nil, line, delimiter)
	if err != nil {
		return l, nil //nolint:nilerr // then it is not the header
	}
	var keys []string
	for _, c := range cells {
		// A hash such as {noop}pwd or !pass is not a name, whatever letters it has.
		if strings.ContainsAny(c.text, "{}$!=") {
			return l, nil
		}
		l.names, keys = append(l.names, strings.TrimSpace(c.text)), append(keys, columnKey(c.text))
	}
	find := func(names []string, chosen string) (found []int) {
		if chosen != "" {
			names = []string{columnKey(chosen)}
		}
		for _, name := range names {
			for i, key := range keys {
				if key == name {
					found = append(found, i)
				}
			}
		}
		return found
	}
	first := func(found []int) int { return append(found, -1)[0] }

	usernames, passwords, roles := find(usernameNames, o.UsernameColumn), find(passwordNames, o.PasswordColumn), find(rolesNames, "")
	l.username, l.password, l.roles, l.id = first(usernames), first(passwords), first(roles), first(find(nil, o.IDColumn))
	l.enabled, l.disabled = find(enabledNames, ""), find(disabledNames, "")
	switch {
	case len(passwords) > 1:
		err = fmt.Errorf("the columns %q and %q could both be the hash; choose with --password-column, or remove one", l.names[passwords[0]], l.names[passwords[1]])
	case len(usernames) > 1 && keys[usernames[0]] == keys[usernames[1]]:
		err = fmt.Errorf("two columns are named %q; remove one", l.names[l.username])
	case len(roles) > 1 && keys[roles[0]] == keys[roles[1]]:
		err = fmt.Errorf("two columns are named %q; remove one", l.names[l.roles])
	case o.UsernameColumn != "" && l.username < 0:
		err = fmt.Errorf("the header has no column %q", o.UsernameColumn)
	case o.IDColumn != "" && l.id < 0:
		err = fmt.Errorf("the header has no column %q", o.IDColumn)
	}
	return l, err
}

// isData reports whether a line holds a stored value, so that no header can follow.
var isData = regexp.MustCompile(`^[^#]*(\{\w[^ ]*\}|\$\w+\$)`).MatchString

// detectHeaderless goes by what comes before the hash on most lines.
func detectHeaderless(lines []string) (layout, error) {
	var bare, named, delimited int
	for _, line := range lines {
		if line = strings.TrimSpace(content(line)); line == "" || line[0] == '#' {
			continue
		}
		if at := strings.IndexAny(line, "${"); at >= 0 {
			line = line[:at]
		}
		switch {
		case strings.Contains(line, ":") && !strings.ContainsAny(line, delimiters):
			named++
		case strings.ContainsAny(line, delimiters):
			delimited++
		default:
			bare++
		}
	}
	switch {
	case delimited > 0 && delimited >= max(bare, named):
		return layout{}, errors.New(`found columns but no header that names the hash; add a line such as "username,password", or name the column with --password-column`)
	case named > 0 && named >= bare:
		return layout{kind: Htpasswd}, nil
	}
	return layout{kind: Hashes}, nil
}

// describe says which columns are used and which are not.
func (l layout) describe() string {
	var used, ignored []string
	for i, name := range l.names {
		role := map[int]string{l.username: "username", l.password: "hash", l.roles: "roles", l.id: "id"}[i]
		if slices.Contains(l.enabled, i) {
			role = "enabled"
		} else if slices.Contains(l.disabled, i) {
			role = "disabled"
		}
		if role != "" {
			used = append(used, fmt.Sprintf("%s from %q", role, name))
		} else if name != "" {
			ignored = append(ignored, fmt.Sprintf("%q", name))
		}
	}
	text := strings.Join(used, ", ")
	if ignored != nil {
		text += "; ignoring " + strings.Join(ignored, ", ")
	}
	return text
}
