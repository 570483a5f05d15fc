package userfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc/foreign"
)

var firebaseSetting = regexp.MustCompile(`(\w+)"?[ \t]*:[ \t]*"?([\w+/=-]*)`)

// ReadFirebaseConfig reads the hash_config { … } text that Firebase's console shows.
func ReadFirebaseConfig(src io.Reader) (*foreign.Firebase, error) {
	text, _, err := decoded(src, "")
	if err != nil {
		return nil, err
	}
	b, err := io.ReadAll(io.LimitReader(text, headSize))
	if err != nil {
		return nil, err
	}
	settings := map[string]string{}
	for _, match := range firebaseSetting.FindAllStringSubmatch(string(b), -1) {
		settings[match[1]] = match[2]
	}
	bad := func(name string) error {
		return fmt.Errorf("%s is missing or damaged; copy the whole hash_config { … } text from the password hash parameters in Firebase's console", name)
	}
	separator, found := settings["base64_salt_separator"]
	c := foreign.Firebase{SignerKey: settings["base64_signer_key"], SaltSeparator: separator}
	if c.SignerKey == "" {
		return nil, bad("base64_signer_key")
	}
	if !found {
		return nil, bad("base64_salt_separator")
	}
	if c.Rounds, err = strconv.Atoi(settings["rounds"]); err != nil || c.Rounds < 1 {
		return nil, bad("rounds")
	}
	if c.MemCost, err = strconv.Atoi(settings["mem_cost"]); err != nil || c.MemCost < 1 {
		return nil, bad("mem_cost")
	}
	if !strings.EqualFold(cmp.Or(settings["algorithm"], "SCRYPT"), "SCRYPT") {
		return nil, errors.New("the algorithm is not SCRYPT, the only one of Firebase's that is read")
	}
	return &c, nil
}

// redactedHash is REDACTED in base64, which Firebase gives in place of a hash.
const redactedHash = "UkVEQUNURUQ="

func firebaseHash(project *foreign.Firebase, user node) (string, error) {
	switch hash, salt := user.get("passwordHash").text, user.get("salt").text; {
	case hash == redactedHash:
		return "", errors.New("the export withholds the hash; export again from an account that may read password hashes")
	case salt == "":
		return "", errors.New("there is a passwordHash but no salt")
	default:
		return project.Join(hash, salt)
	}
}

// firebase reads a user of firebase auth:export.
func (f *jsonFile) firebase(user node) (*record, error) {
	r, rec := f.reader, &record{noPassword: true}
	if r.options.Firebase == nil {
		return nil, errors.New("this is an export from Firebase, whose hashes need the project's parameters; save the hash_config { … } text from its console, and give --firebase-config FILE")
	}
	f.saw.firebase = true
	rec.addAll(user, &r.options, "passwordHash", "salt")
	if user.get("passwordHash").text != "" {
		var hash string
		hash, rec.hashErr = firebaseHash(r.options.Firebase, user)
		rec.set("passwordHash", hash)
	}
	if user.get("email").text == "" {
		rec.set("username", cmp.Or(user.get("phoneNumber").text, user.get("localId").text))
		r.warn("Users without an e-mail address are named by their phone number or their localId.")
	}
	if text := user.get("customAttributes").text; text != "" {
		claims, err := parseJSON(text)
		if err != nil {
			return nil, fmt.Errorf("customAttributes %w", err)
		}
		for _, claim := range claims.children {
			if claim.key == "roles" || claim.key == "role" {
				rec.add(claim.key, claim, &r.options)
			} else {
				rec.add("customAttributes."+claim.key, claim, &r.options)
			}
		}
	}
	return rec, nil
}
