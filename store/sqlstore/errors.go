package sqlstore

import (
	"errors"
	"net/http"

	"github.com/latchkey-go/latchkey/auth"
)

// Errors of [Users.Create] and [Users.Import]. Each is also an [auth.Refusal], so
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
