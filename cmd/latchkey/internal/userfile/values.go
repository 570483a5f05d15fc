package userfile

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

func isNull(s string) bool { return s == "" || s == `\N` || strings.EqualFold(s, "null") }

// cleanHash drops the space around a hash, and returns how much came before it. Space
// after plain text stays: it may be part of the password.
func cleanHash(s string) (hash string, skipped int) {
	hash = strings.TrimLeftFunc(s, unicode.IsSpace)
	skipped = len(s) - len(hash)
	if !strings.HasPrefix(hash, "{noop}") {
		hash = strings.TrimRightFunc(hash, unicode.IsSpace)
	}
	if isNull(hash) {
		return "", 0
	}
	return hash, skipped
}

func parseBool(column, s string) (bool, error) {
	switch s = strings.TrimSpace(s); strings.ToLower(s) {
	case "t", "true", "1", "1.0", "-1", "y", "yes", "on", "\x01":
		return true, nil
	case "f", "false", "0", "0.0", "n", "no", "off", "\x00":
		return false, nil
	}
	if isNull(s) {
		return false, fmt.Errorf("the column %q is empty, which could mean either; write true or false", column)
	}
	// The value is not shown: in a row that has slipped it may be a hash.
	return false, fmt.Errorf("the column %q is not true or false, t or f, 1 or 0, yes or no", column)
}

// parseRoles reads A,B or A;B or A|B, also as a PostgreSQL or JSON array, and drops
// Spring's ROLE_. Spaces separate only roles in capitals: "Team lead" is one role.
func parseRoles(s string) (roles []string) {
	if s = strings.TrimSpace(s); isNull(s) {
		return nil
	}
	separators := ",;|\r\n"
	if !strings.ContainsAny(s, separators+`"`) && s == strings.ToUpper(s) {
		separators = " "
	}
	for role := range strings.FieldsFuncSeq(strings.Trim(s, "{}[]"), func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		role = strings.TrimPrefix(strings.Trim(strings.TrimSpace(role), `"'`), "ROLE_")
		if role != "" && !slices.Contains(roles, role) {
			roles = append(roles, role)
		}
	}
	return roles
}
