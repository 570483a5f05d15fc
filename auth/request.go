package auth

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strconv"

	"github.com/go-playground/validator/v10"
)

// maxBodyBytes holds three passwords of the greatest length, escaped.
const maxBodyBytes = 16 << 10

var errInvalidJSON = refuse(http.StatusBadRequest, "invalid_json")

// readFields returns the fields of a form or a JSON body. The query string is never
// read: a password there would end up in logs.
func readFields(w http.ResponseWriter, r *http.Request) (url.Values, error) {
	tooLarge := refuseNumber(http.StatusRequestEntityTooLarge, "too_large", maxBodyBytes)
	if r.ContentLength > maxBodyBytes {
		return nil, tooLarge
	}
	kind := mediaType(r)
	if kind != formType && kind != jsonType {
		return nil, refuse(http.StatusUnsupportedMediaType, "unsupported_media_type")
	}
	if kind == formType && r.PostForm != nil { // a middleware has read the body
		return r.PostForm, nil
	}
	var body []byte
	var err error
	if r.Body != nil {
		body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	}
	if err == nil && kind == jsonType {
		return parseFlatJSON(body)
	}
	fields, parseErr := url.ParseQuery(string(body))
	if err != nil || parseErr != nil {
		return nil, refuse(http.StatusBadRequest, "invalid_form")
	}
	return fields, nil
}

// parseFlatJSON reads one object of scalars. It stops at the first nested value, so
// depth costs nothing, and refuses a repeated name, which parsers read differently.
func parseFlatJSON(body []byte) (url.Values, error) {
	d := json.NewDecoder(bytes.NewReader(body))
	if open, err := d.Token(); err != nil || open != json.Delim('{') {
		return nil, errInvalidJSON
	}
	fields := url.Values{}
	for d.More() {
		key, keyErr := d.Token()
		value, valueErr := d.Token()
		name, _ := key.(string)
		if keyErr != nil || valueErr != nil || fields.Has(name) {
			return nil, errInvalidJSON
		}
		switch v := value.(type) {
		case json.Delim:
			return nil, errInvalidJSON
		case string:
			fields.Set(name, v)
		case bool:
			if fields.Set(name, ""); name == "remember" {
				fields.Set(name, strconv.FormatBool(v))
			}
		default: // null or a number, which no field takes: as good as empty
			fields.Set(name, "")
		}
	}
	if _, err := d.Token(); err != nil { // the closing brace
		return nil, errInvalidJSON
	}
	if _, err := d.Token(); !errors.Is(err, io.EOF) {
		return nil, errInvalidJSON
	}
	return fields, nil
}

func newValidator() *validator.Validate {
	v := validator.New()
	v.RegisterTagNameFunc(func(f reflect.StructField) string { return f.Tag.Get("form") })
	return v
}

// check turns the first broken rule of a form into a refusal that names its field.
func check[T credentials | confirmation | passwordChange](a *Auth, form T) error {
	err := a.validate.Struct(form)
	if broken, ok := errors.AsType[validator.ValidationErrors](err); ok {
		refusal := refuse(http.StatusBadRequest, broken[0].Field()+"_invalid")
		refusal.field = broken[0].Field()
		return refusal
	}
	return err
}
