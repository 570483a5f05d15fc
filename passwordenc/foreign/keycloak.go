package foreign

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
)

type keycloakSecret struct {
	Value []byte `json:"value"`
	Salt  []byte `json:"salt"`
}

type keycloakCredential struct {
	Algorithm  string              `json:"algorithm"`
	Iterations int                 `json:"hashIterations"`
	Parameters map[string][]string `json:"additionalParameters"`
}

func (c keycloakCredential) parameter(name string) string { return cmp.Or(c.Parameters[name]...) }

// JoinKeycloak returns the one value that [Verifier] reads for a Keycloak password credential. The
// arguments are the JSON in its secretData and credentialData, or in the columns secret_data and
// credential_data.
func JoinKeycloak(secretData, credentialData string) (string, error) {
	var (
		secret keycloakSecret
		c      keycloakCredential
		err    error
	)
	if json.Unmarshal([]byte(secretData), &secret) != nil || json.Unmarshal([]byte(credentialData), &c) != nil || c.Algorithm == "" {
		_, err = damaged("keycloak", "JSON with a value and salt, and JSON with an algorithm and hashIterations")
		return "", err
	}
	saltAndKey := base64.RawStdEncoding.EncodeToString(secret.Salt) + "$" + base64.RawStdEncoding.EncodeToString(secret.Value)
	if c.Algorithm == "pbkdf2" {
		c.Algorithm = "pbkdf2-sha1"
	}
	variant, version := c.parameter("type"), c.parameter("version")
	switch {
	case kratosHashes[c.Algorithm] != 0:
		return readable(fmt.Sprintf("$%s$i=%d,l=%d$%s", c.Algorithm, c.Iterations, len(secret.Value), saltAndKey))
	case c.Algorithm == "argon2" && version == "1.3" && (variant == "id" || variant == "i" || variant == "d"):
		return readable(fmt.Sprintf("$argon2%s$v=19$m=%d,t=%d,p=%d$%s", variant, number(c.parameter("memory")), c.Iterations, number(c.parameter("parallelism")), saltAndKey))
	}
	_, err = unsupported("a Keycloak algorithm other than PBKDF2 and Argon2 version 1.3")
	return "", err
}
