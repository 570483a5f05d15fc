package userfile

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

var errRoles = errors.New("is not a list of roles that can be read")

// maxRoles bounds the roles of one row.
const maxRoles = 1000

// parseRoles reads A,B or A;B or A|B, or a list as PostgreSQL, JSON, Python, PHP's
// serialize or Rails's YAML writes it. It drops Spring's ROLE_.
func parseRoles(s string) (roles []string, err error) {
	var names []string
	switch s = strings.TrimSpace(s); {
	case isNull(s), s == "N;":
	case phpValue.MatchString(s):
		names, err = phpRoles(s)
	case strings.HasPrefix(s, "---"):
		names, err = yamlRoles(s)
	case s[0] == '[' || s[0] == '{':
		names, err = listedRoles(s)
	default:
		names = splitRoles(s)
	}
	if len(names) > maxRoles {
		return nil, errors.New("has more than 1,000 roles")
	}
	for _, name := range names {
		roles = addRole(roles, name)
	}
	return roles, err
}

func addRole(roles []string, role string) []string {
	if role = strings.TrimPrefix(strings.TrimSpace(role), "ROLE_"); role == "" || slices.Contains(roles, role) {
		return roles
	}
	return append(roles, role)
}

// splitRoles splits at spaces only if all is in capitals: "Team lead" is one role.
func splitRoles(s string) (names []string) {
	separators := ",;|\r\n"
	capitals := !strings.ContainsFunc(s, func(r rune) bool { return unicode.IsLetter(r) && !unicode.IsUpper(r) })
	oneQuoted := strings.Count(s, "'") == 2 && s[0] == '\'' && s[len(s)-1] == '\''
	if capitals && !oneQuoted && !strings.ContainsAny(s, separators+`"`) {
		separators = " "
	}
	for name := range strings.FieldsFuncSeq(s, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		if name = strings.TrimSpace(name); !isNull(name) {
			names = append(names, strings.Trim(name, `"'`))
		}
	}
	return names
}

// listedRoles reads what starts with a bracket or a brace.
func listedRoles(s string) ([]string, error) {
	if strings.Contains(s, `"`) {
		if list, err := parseJSON(s); err == nil {
			return jsonRoles(list)
		}
		if list, err := parseJSON("[" + strings.Trim(s, "{}") + "]"); err == nil { // PostgreSQL's, with every name quoted
			return jsonRoles(list)
		}
	}
	inner := strings.Trim(s, "{}[]")
	if strings.ContainsAny(inner, "{}[]") || strings.Contains(inner, `":`) || strings.Contains(inner, `':`) || !strings.ContainsAny(s[len(s)-1:], "]}") {
		return nil, errRoles
	}
	for piece := range strings.SplitSeq(inner, ",") {
		if strings.Count(piece, `"`)%2 == 1 { // a name with a comma must not become two roles
			return nil, errRoles
		}
	}
	return splitRoles(inner), nil
}

// idKey finds the keys of a row of a linking table, whose 1 is a number and not true.
var idKey = regexp.MustCompile(`(?i:(^|_)id|^pk|^roleid|^userid)$|[a-z]I[dD]$`).MatchString

// jsonRoles reads names, lists of them, objects that have a name, and objects such as {"admin": true}.
func jsonRoles(n node) (names []string, err error) {
	if n.kind == scalarNode {
		return []string{n.text}, nil
	}
	for _, key := range []string{"name", "authority", "role"} {
		if name := n.get(key); name.kind == scalarNode {
			return []string{name.text}, nil
		}
	}
	for _, child := range n.children {
		_, notIndex := strconv.Atoi(child.key) // PHP writes a list with gaps as an object
		switch on, isBool := parseBool(child.text); {
		case n.kind == arrayNode || notIndex == nil:
			more, err := jsonRoles(child)
			if err != nil {
				return nil, err
			}
			names = append(names, more...)
		case !isBool, idKey(child.key):
			return nil, errRoles
		case on:
			names = append(names, child.key)
		}
	}
	return names, nil
}

var (
	phpValue = regexp.MustCompile(`^[aOC]:\d+:[{"]`)
	// phpEntry is Symfony's index and name, or WordPress's name and whether it is granted.
	phpEntry = regexp.MustCompile(`i:\d+;s:\d+:"([^"]*)";|s:\d+:"([^"]*)";(?:[bi]:([01])|s:1:"([01])");`)
)

func phpRoles(s string) (names []string, err error) {
	entries := phpEntry.FindAllStringSubmatch(s, -1)
	if phpEntry.ReplaceAllString(s, "") != "a:"+strconv.Itoa(len(entries))+":{}" {
		return nil, errRoles
	}
	for _, e := range entries {
		if e[3]+e[4] != "0" {
			names = append(names, e[1]+e[2])
		}
	}
	return names, nil
}

func yamlRoles(s string) (names []string, err error) {
	for line := range strings.Lines(s[len("---"):]) {
		line = strings.TrimSpace(line)
		if name, ok := strings.CutPrefix(line, "- "); ok && !strings.Contains(name, ": ") {
			names = append(names, strings.Trim(strings.TrimPrefix(name, ":"), `"'`))
		} else if line != "" && line != "[]" && line != "..." {
			return nil, errRoles
		}
	}
	return names, nil
}
