// Package rolename says which roles can be stored.
package rolename

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Check returns why one of roles would not survive in a list that is separated by commas.
func Check(roles []string) error {
	for _, role := range roles {
		if role == "" || role != strings.TrimSpace(role) || !utf8.ValidString(role) || strings.ContainsFunc(role, func(r rune) bool { return r == ',' || unicode.IsControl(r) }) {
			return fmt.Errorf("the role %q is empty, or has a comma, a control character or space around it", role)
		}
	}
	return nil
}
