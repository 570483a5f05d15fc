package main

import (
	"strconv"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/foreign"
)

// calibratedPBKDF2, with the iterations after it, is the id that calibration proposes.
const calibratedPBKDF2 = "pbkdf2@sha256_"

// wrappedID starts a hash that was strengthened.
const wrappedID = "{wrapped@v1}"

func iterationsInID(id string) int {
	digits, ok := strings.CutPrefix(id, calibratedPBKDF2)
	if n, err := strconv.Atoi(digits); ok && err == nil && n > 0 {
		return n
	}
	return 0
}

var (
	springIDs = passwordenc.SpringEncoders()
	// everyFormat cannot fail to be made: its configuration is fixed.
	everyFormat, _ = passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}})
)

// idOf returns what follows a leading {, up to any }.
func idOf(hash string) string {
	rest, ok := strings.CutPrefix(hash, "{")
	if !ok {
		return ""
	}
	id, _, _ := strings.Cut(rest, "}")
	return id
}

// formats finds the encoder for a stored value. It keeps those that it makes for a user's
// own ids, as a table has many rows and few ids. The zero value is ready to use.
type formats struct {
	own map[string]*passwordenc.Delegating
}

// maxOwnIDs bounds formats for a file in which every id differs.
const maxOwnIDs = 16

// verifierFor returns an encoder that reads every supported format, or hash's id if that
// is one that encodepassword writes and that says all there is to know.
func (f *formats) verifierFor(hash string) *passwordenc.Delegating {
	id := idOf(strings.TrimPrefix(hash, wrappedID)) // a wrapped hash is read by the encoder of the old one
	family, suffix, _ := strings.Cut(id, "@")
	if suffix == "" || suffix == "SpringSecurity_v5_8" || (family == "pbkdf2" && iterationsInID(id) == 0) {
		return everyFormat
	}
	if known := f.own[id]; known != nil {
		return known
	}
	_, verifier, err := costs{}.under(id)
	if err != nil {
		verifier = everyFormat
	}
	if f.own == nil || len(f.own) == maxOwnIDs {
		f.own = map[string]*passwordenc.Delegating{}
	}
	f.own[id] = verifier
	return verifier
}
