package auth

import (
	"errors"
	"net/http"
	"net/url"
	"reflect"

	"github.com/go-playground/validator/v10"

	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// The forms that the built-in handlers take.
type (
	loginForm struct {
		Username string `form:"username" validate:"required,max=256"`
		Password string `form:"password" validate:"required,max=1024"`
	}
	changePasswordForm struct {
		Current string `form:"current_password" validate:"required,max=1024"`
		New     string `form:"new_password"     validate:"required"`
		Repeat  string `form:"confirm_password" validate:"eqfield=New"`
	}
	confirmPasswordForm struct {
		Password string `form:"password" validate:"required,max=1024"`
	}
)

var errInvalidJSON = refuse(http.StatusBadRequest, "invalid_json")

// readFields returns the fields of a form or a JSON body, or a Refusal.
func readFields(w http.ResponseWriter, r *http.Request) (url.Values, error) {
	fields, err := web.ReadFields(w, r)
	switch {
	case err == nil:
		return fields, nil
	case errors.Is(err, web.ErrTooLarge):
		return nil, refuseNumber(http.StatusRequestEntityTooLarge, "too_large", web.MaxBodyBytes)
	case errors.Is(err, web.ErrMediaType):
		return nil, refuse(http.StatusUnsupportedMediaType, "unsupported_media_type")
	case errors.Is(err, web.ErrInvalidJSON):
		return nil, errInvalidJSON
	}
	return nil, refuse(http.StatusBadRequest, "invalid_form")
}

// A formReader makes a valid form of posted fields, or returns a Refusal that names the field at fault.
type formReader struct{ validator *validator.Validate }

func newFormReader() formReader {
	v := validator.New()
	v.RegisterTagNameFunc(func(f reflect.StructField) string { return f.Tag.Get("form") })
	return formReader{v}
}

func (f formReader) login(fields url.Values) (loginForm, error) {
	return validate(f, loginForm{fields.Get("username"), fields.Get("password")})
}

func (f formReader) confirmPassword(fields url.Values) (confirmPasswordForm, error) {
	return validate(f, confirmPasswordForm{fields.Get("password")})
}

func (f formReader) changePassword(fields url.Values) (changePasswordForm, error) {
	form := changePasswordForm{fields.Get("current_password"), fields.Get("new_password"), fields.Get("confirm_password")}
	if !fields.Has("confirm_password") {
		form.Repeat = form.New
	}
	return validate(f, form)
}

func validate[T loginForm | confirmPasswordForm | changePasswordForm](f formReader, form T) (T, error) {
	err := f.validator.Struct(form)
	if broken, ok := errors.AsType[validator.ValidationErrors](err); ok {
		refusal := refuse(http.StatusBadRequest, broken[0].Field()+"_invalid")
		refusal.Field = broken[0].Field()
		return form, refusal
	}
	return form, err
}
