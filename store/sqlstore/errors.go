package sqlstore

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/latchkey-go/latchkey/auth"
)

// Errors of [Users.Create], [Users.Rename] and [Users.Import]. Each is also an [auth.Refusal], so
// [auth.Auth.Error] answers it with a 4xx that says what to fix.
var (
	// ErrUserExists means that the name, in any case, or the ID is taken.
	ErrUserExists error = refusalError{"sqlstore: an account of that name or ID exists", auth.Refusal{
		Code: "user_exists", Message: auth.DefaultText()["user_exists"], Status: http.StatusConflict, Field: "username",
	}}
	// ErrInvalidAccount means that a name, role or hash cannot be stored.
	ErrInvalidAccount error = refusalError{"sqlstore: invalid account", auth.Refusal{
		Code: "invalid_account", Message: auth.DefaultText()["invalid_account"], Status: http.StatusBadRequest,
	}}
)

// A refusalError has one text for the log, and a Refusal for the person.
type refusalError struct {
	text    string
	refusal auth.Refusal
}

func (e refusalError) Error() string { return e.text }
func (e refusalError) Unwrap() error { return e.refusal }

func (e refusalError) Is(target error) bool {
	other, ok := target.(refusalError)
	return ok && other.refusal.Code == e.refusal.Code
}

// invalidAccount is ErrInvalidAccount with its reason.
func invalidAccount(reason string) error {
	e, _ := errors.AsType[refusalError](ErrInvalidAccount)
	e.text += ": " + reason
	e.refusal.Message += " The reason is that " + reason + "."
	return e
}

// asAccountError turns a database's refusal of an account into ours.
func asAccountError(err error) error {
	switch {
	case isDuplicate(err):
		return ErrUserExists
	case isOutsideCharset(err):
		return invalidAccount("the database's character set cannot hold all of its letters")
	}
	return err
}

// The widths of MySQL's columns. Outside strict mode it would cut a longer value, and report success.
const (
	maxMySQLID   = 255
	maxMySQLText = 4096
)

func (d *database) checkLength(what, value string, limit int) error {
	if d.dialect == MySQL && len(value) > limit {
		return invalidAccount(fmt.Sprintf("the %s is longer than %d bytes", what, limit))
	}
	return nil
}
