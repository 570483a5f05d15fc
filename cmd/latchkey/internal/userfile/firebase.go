package userfile

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
)

// A FirebaseConfig holds the parameters that all of a Firebase project's hashes share.
type FirebaseConfig struct {
	signerKey, saltSeparator []byte
	rounds, memCost          int
}

var firebaseSetting = regexp.MustCompile(`(\w+)"?[ \t]*:[ \t]*"?([\w+/=-]*)`)

// ReadFirebaseConfig reads the hash_config { … } text that Firebase's console shows.
func ReadFirebaseConfig(src io.Reader) (*FirebaseConfig, error) {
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
	var c FirebaseConfig
	if c.signerKey, err = decodeBase64(settings["base64_signer_key"]); err != nil || len(c.signerKey) == 0 {
		return nil, bad("base64_signer_key")
	}
	separator, found := settings["base64_salt_separator"]
	if c.saltSeparator, err = decodeBase64(separator); err != nil || !found {
		return nil, bad("base64_salt_separator")
	}
	if c.rounds, err = strconv.Atoi(settings["rounds"]); err != nil || c.rounds < 1 {
		return nil, bad("rounds")
	}
	if c.memCost, err = strconv.Atoi(settings["mem_cost"]); err != nil || c.memCost < 1 {
		return nil, bad("mem_cost")
	}
	if !strings.EqualFold(cmp.Or(settings["algorithm"], "SCRYPT"), "SCRYPT") {
		return nil, errors.New("the algorithm is not SCRYPT, the only one of Firebase's that is read")
	}
	return &c, nil
}

// hash writes a user's hash and the project's parameters as one string, as Ory Kratos spells it.
func (c *FirebaseConfig) hash(user node) (string, error) {
	key, keyErr := decodeBase64(user.get("passwordHash").text)
	salt, saltErr := decodeBase64(user.get("salt").text)
	switch {
	case string(key) == "REDACTED":
		return "", errors.New("the export withholds the hash; export again from an account that may read password hashes")
	case keyErr != nil || saltErr != nil || len(salt) == 0:
		return "", errors.New("passwordHash or salt is missing or is not base64")
	case len(key) != len(c.signerKey):
		return "", errors.New("the hash is not as long as the signer key, so one is cut short or --firebase-config is another project's")
	}
	encode := base64.StdEncoding.EncodeToString
	return fmt.Sprintf("$firescrypt$ln=%d,r=%d,p=1$%s$%s$%s$%s", c.memCost, c.rounds, encode(salt), encode(key), encode(c.saltSeparator), encode(c.signerKey)), nil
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
		hash, rec.hashErr = r.options.Firebase.hash(user)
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
