// Package testfactor plays a user's authenticator app and passkey, for tests.
package testfactor

import (
	"encoding/json"
	"net/http"
	"testing"
	"time"

	"github.com/descope/virtualwebauthn"
	"github.com/pquerna/otp/totp"

	"github.com/latchkey-go/latchkey/internal/testapp"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/passwordenc/keyring"
)

type fields = testserver.Fields

// NewKey returns a line of a key file.
func NewKey(tb testing.TB, name string) string {
	key, err := keyring.NewKey(name)
	testapp.Must(tb, err)
	return key
}

// Ring returns the keys in text.
func Ring(tb testing.TB, text string) *keyring.Ring {
	ring, err := keyring.Parse(text)
	testapp.Must(tb, err)
	return ring
}

// An App is an authenticator app's secret.
type App string

// Code returns the code of a number of steps from now.
func (a App) Code(steps int) string {
	code, _ := totp.GenerateCode(string(a), time.Now().Add(time.Duration(steps)*30*time.Second)) // "" is no code
	return code
}

// EnrolApp sets an app up for a signed-in client, by the present code, and returns the recovery codes too.
func EnrolApp(tb testing.TB, c *testserver.Client) (App, []string) {
	tb.Helper()
	app := App(c.JSON("/two-factor/setup", fields{}).Want(http.StatusOK).Field("secret"))
	return app, RecoveryCodes(tb, c.JSON("/two-factor/enable", fields{"code": app.Code(0)}))
}

// RecoveryCodes returns those of a successful answer.
func RecoveryCodes(tb testing.TB, r testserver.Response) []string {
	tb.Helper()
	var body struct {
		Codes []string `json:"recovery_codes"`
	}
	testapp.Must(tb, json.Unmarshal([]byte(r.Want(http.StatusOK).Body), &body))
	return body.Codes
}

// Origin is the site that a Passkey is made at.
const Origin = "https://acme.example"

// A Passkey is one credential in a software authenticator. Tests may change its fields.
type Passkey struct {
	Site          virtualwebauthn.RelyingParty
	Authenticator virtualwebauthn.Authenticator
	Credential    virtualwebauthn.Credential
	tb            testing.TB
}

// NewPasskey returns one that no account has yet.
func NewPasskey(tb testing.TB) *Passkey {
	const fullLength = 77 // of a P-256 key in COSE
	credential := virtualwebauthn.NewCredential(virtualwebauthn.KeyTypeEC2)
	for len(credential.Key.AttestationData()) != fullLength { // virtualwebauthn drops a coordinate's leading zeros
		credential = virtualwebauthn.NewCredential(virtualwebauthn.KeyTypeEC2)
	}
	return &Passkey{virtualwebauthn.RelyingParty{ID: "acme.example", Origin: Origin}, virtualwebauthn.NewAuthenticator(), credential, tb}
}

// Create fetches options as a signed-in client, and returns the credential to post.
func (p *Passkey) Create(c *testserver.Client) string {
	p.tb.Helper()
	options, err := virtualwebauthn.ParseAttestationOptions(c.JSON("/passkeys/options", fields{}).Want(http.StatusOK).Body)
	testapp.Must(p.tb, err)
	p.Authenticator.Options.UserHandle = []byte(options.UserID)
	return virtualwebauthn.CreateAttestationResponse(p.Site, p.Authenticator, p.Credential, *options)
}

// EnrolPasskey adds a passkey for a signed-in client, and returns any new recovery codes too.
func EnrolPasskey(tb testing.TB, c *testserver.Client) (*Passkey, []string) {
	tb.Helper()
	p := NewPasskey(tb)
	return p, RecoveryCodes(tb, c.JSON("/passkeys", fields{"credential": p.Create(c), "name": "Laptop"}))
}

// Sign fetches a challenge, and returns the assertion to post. use is "", "code" or "confirm".
func (p *Passkey) Sign(c *testserver.Client, use string) string {
	p.tb.Helper()
	options, err := virtualwebauthn.ParseAssertionOptions(c.JSON("/login/passkey/options", fields{"for": use}).Want(http.StatusOK).Body)
	testapp.Must(p.tb, err)
	return p.SignChallenge(options.Challenge)
}

// SignChallenge is Sign for a challenge of the test's own.
func (p *Passkey) SignChallenge(challenge []byte) string {
	return virtualwebauthn.CreateAssertionResponse(p.Site, p.Authenticator, p.Credential, virtualwebauthn.AssertionOptions{Challenge: challenge})
}

// Login signs in by the passkey alone.
func (p *Passkey) Login(c *testserver.Client) testserver.Response {
	p.tb.Helper()
	return c.JSON("/login/passkey", fields{"credential": p.Sign(c, "")})
}
