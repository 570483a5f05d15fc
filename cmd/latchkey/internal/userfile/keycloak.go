package userfile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/latchkey-go/latchkey/passwordenc/foreign"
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

// keycloakHash writes a credential as one string.
func keycloakHash(credential node) (string, error) {
	secret, costs := credential.get("secretData").text, credential.get("credentialData").text
	if value := credential.get("hashedSaltedValue"); value.kind == scalarNode { // old versions keep everything side by side
		iterations, _ := strconv.Atoi(credential.get("hashIterations").text) // 0 is refused with the hash
		secret = fmt.Sprintf(`{"value":%s,"salt":%s}`, value, credential.get("salt"))
		costs = fmt.Sprintf(`{"algorithm":%s,"hashIterations":%d}`, credential.get("algorithm"), iterations)
	}
	if secret == "" {
		return "", errors.New("the password has no secretData; export with kc.sh export, as the admin API leaves hashes out")
	}
	return foreign.JoinKeycloak(secret, costs)
}
