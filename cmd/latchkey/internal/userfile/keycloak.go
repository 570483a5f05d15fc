package userfile

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

func isKeycloak(user node) bool {
	return user.has("realmRoles") || user.has("requiredActions") || user.has("serviceAccountClientId") ||
		slices.ContainsFunc(user.get("credentials").children, func(c node) bool { return c.has("secretData") || c.has("hashedSaltedValue") })
}

// keycloak reads a user of a realm's export.
func (f *jsonFile) keycloak(user node) *record {
	r, rec := f.reader, &record{noPassword: true}
	rec.addAll(user, &r.options, "credentials", "realmRoles", "clientRoles", "groups", "access", "attributes", "totp")
	rec.add("roles", user.get("realmRoles"), &r.options)
	if !user.has("enabled") {
		rec.set("enabled", "false") // as Keycloak takes it
	}
	if len(user.get("groups").children)+len(user.get("clientRoles").children) > 0 {
		r.warn("Only the realm roles that users hold directly are imported, not Keycloak's groups or client roles.")
	}
	if slices.ContainsFunc(user.get("requiredActions").children, func(n node) bool { return n.text == "UPDATE_PASSWORD" }) {
		r.warn("Keycloak required some users to change their passwords. That is not carried over.")
	}
	hasFactor, hasPassword := isSet(user.get("totp").text), false
	for _, credential := range user.get("credentials").children {
		switch kind := credential.get("type").text; {
		case kind == "password" && !hasPassword:
			var hash string
			hash, rec.hashErr = keycloakHash(credential)
			rec.set("password", hash)
			hasPassword = true
		case strings.HasSuffix(kind, "otp"), kind == "webauthn", kind == "recovery-authn-codes":
			hasFactor = true
		}
	}
	rec.set("totp", strconv.FormatBool(hasFactor))
	return rec
}

var errKeycloakCredential = errors.New("the password's secretData or credentialData is missing or damaged; export with kc.sh export, as the admin console leaves hashes out")

// keycloakHash writes a credential as one string: PBKDF2 as Ory Kratos spells it, and Argon2 as a PHC string.
func keycloakHash(credential node) (string, error) {
	secret, costs := credential, credential // old versions keep everything side by side
	value := credential.get("hashedSaltedValue")
	if value.kind == nullNode {
		// What cannot be parsed is empty, and is refused below.
		secret, _ = parseJSON(credential.get("secretData").text)
		costs, _ = parseJSON(credential.get("credentialData").text)
		value = secret.get("value")
	}
	key, keyErr := decodeBase64(value.text)
	salt, saltErr := decodeBase64(secret.get("salt").text)
	iterations, err := strconv.Atoi(costs.get("hashIterations").text)
	if cmp.Or(keyErr, saltErr, err) != nil || len(key) == 0 {
		return "", errKeycloakCredential
	}
	tail := "$" + base64.RawStdEncoding.EncodeToString(salt) + "$" + base64.RawStdEncoding.EncodeToString(key)

	switch algorithm := costs.get("algorithm").text; algorithm {
	case "pbkdf2", "pbkdf2-sha256", "pbkdf2-sha512":
		digest := cmp.Or(strings.TrimPrefix(algorithm[len("pbkdf2"):], "-"), "sha1")
		return fmt.Sprintf("$pbkdf2-%s$i=%d,l=%d%s", digest, iterations, len(key), tail), nil
	case "argon2":
		parameter := func(name string) string {
			if values := costs.get("additionalParameters").get(name).children; len(values) == 1 {
				return values[0].text
			}
			return ""
		}
		version := map[string]int{"1.3": 19, "1.0": 16}[parameter("version")]
		if version == 0 || parameter("type") == "" {
			return "", errKeycloakCredential
		}
		return fmt.Sprintf("$argon2%s$v=%d$m=%s,t=%d,p=%s%s", parameter("type"), version, parameter("memory"), iterations, parameter("parallelism"), tail), nil
	}
	return "", errors.New("the password's algorithm is not Keycloak's own PBKDF2 or Argon2; remove the credential, and set a new password")
}

// decodeBase64 reads either alphabet, with or without padding.
func decodeBase64(s string) ([]byte, error) {
	s = strings.ReplaceAll(strings.ReplaceAll(s, "-", "+"), "_", "/")
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(s, "="))
}
