package passkey

import (
	"bytes"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/plug"
	"github.com/latchkey-go/latchkey/auth/internal/vault"
	"github.com/latchkey-go/latchkey/auth/internal/web"
)

const (
	errInvalid = plug.Rejection(ReasonInvalid)
	errCounter = plug.Rejection(ReasonCounter)
)

// owner is a user as go-webauthn wants one.
type owner struct {
	handle, name string
	credentials  []webauthn.Credential
}

func (o owner) WebAuthnID() []byte                         { return []byte(o.handle) }
func (o owner) WebAuthnName() string                       { return o.name }
func (o owner) WebAuthnDisplayName() string                { return o.name }
func (o owner) WebAuthnCredentials() []webauthn.Credential { return o.credentials }

func descriptors(record vault.Record) (list []protocol.CredentialDescriptor) {
	for _, key := range record.Passkeys {
		d := protocol.CredentialDescriptor{Type: protocol.PublicKeyCredentialType, CredentialID: key.ID}
		for _, transport := range key.Transports {
			d.Transport = append(d.Transport, protocol.AuthenticatorTransport(transport))
		}
		list = append(list, d)
	}
	return list
}

func indexOf(record vault.Record, id []byte) int {
	return slices.IndexFunc(record.Passkeys, func(key vault.Passkey) bool { return bytes.Equal(key.ID, id) })
}

// The values of the field "for", which says whose passkey is wanted. Without it, anyone's will do.
const (
	pendingUser  = "code"
	signedInUser = "confirm"
)

// postRequestOptions answers with the argument of navigator.credentials.get.
func (p *Passkeys) postRequestOptions(w http.ResponseWriter, r *http.Request) {
	fields, _ := p.host.ReadFields(w, r) // it needs none
	options, err := p.requestOptions(r, fields.Get("for"))
	if err != nil {
		p.auth.Error(w, r, err)
		return
	}
	web.WriteJSON(w, http.StatusOK, protocol.CredentialAssertion{Response: options})
}

func (p *Passkeys) requestOptions(r *http.Request, whose string) (options protocol.PublicKeyCredentialRequestOptions, err error) {
	var user auth.User
	var record vault.Record
	switch whose {
	case pendingUser:
		if user, err = p.host.PendingUser(r); err == nil {
			record, err = p.vault.Find(r.Context(), user.ID)
		}
	case signedInUser:
		user, record, err = p.vault.OfCaller(r)
	}
	if err != nil {
		return options, err
	}
	use := forSignIn
	if user.ID != "" {
		use = forSecondStep(user.ID)
	}
	challenge, err := p.challenges.issue(r.Context(), use)
	return protocol.PublicKeyCredentialRequestOptions{
		Challenge: challenge, RelyingPartyID: p.config.Domain, AllowedCredentials: descriptors(record),
		UserVerification: protocol.VerificationRequired, Timeout: int(challengeLifetime.Milliseconds() / 2),
	}, err
}

// getLogin is for someone who comes back to the address that showed a refusal.
func (p *Passkeys) getLogin(w http.ResponseWriter, r *http.Request) {
	web.Redirect(w, r, web.WithNext(p.host.Links(r).Login, web.Next(r, nil)))
}

// postLogin signs in by the passkey in the field credential.
func (p *Passkeys) postLogin(w http.ResponseWriter, r *http.Request) {
	p.host.ServePasskeySignIn(w, r, func(fields url.Values) (string, func() error, error) {
		assertion, err := protocol.ParseCredentialRequestResponseBytes([]byte(fields.Get("credential")))
		if err != nil || len(assertion.Response.UserHandle) > 64 {
			return "", nil, nil //nolint:nilerr // it is nobody's, and is counted like any other failure
		}
		record, err := p.vault.FindByHandle(r.Context(), string(assertion.Response.UserHandle))
		return string(record.UserID), func() error { return p.verify(r.Context(), record, assertion, forSignIn) }, err
	})
}

// factor is Passkeys as an auth.Factor, whose code is an assertion in JSON.
type factor struct{ *Passkeys }

func (p factor) Enrolled(ctx context.Context, userID string) (bool, error) {
	record, err := p.vault.Find(ctx, userID)
	return len(record.Passkeys) > 0, err
}

func (p factor) CheckCode(ctx context.Context, userID, code string) (bool, error) {
	if !strings.HasPrefix(code, "{") {
		return false, nil
	}
	assertion, err := protocol.ParseCredentialRequestResponseBytes([]byte(code))
	if err != nil {
		return false, errInvalid
	}
	record, err := p.vault.Find(ctx, userID)
	if err == nil {
		err = p.verify(ctx, record, assertion, forSecondStep(userID))
	}
	return err == nil, err
}

// verify checks an assertion against a user's passkeys, and spends it.
func (p *Passkeys) verify(ctx context.Context, record vault.Record, assertion *protocol.ParsedCredentialAssertionData, use purpose) error {
	i := indexOf(record, assertion.RawID)
	if i < 0 {
		return errInvalid
	}
	data, challenge := assertion.Response.AuthenticatorData, assertion.Response.CollectedClientData.Challenge
	// go-webauthn refuses a change of the backup flag, which real passkeys make when they start to sync. So it
	// is given the assertion's own. It also takes the challenge on trust here; spend checks that.
	credential := webauthn.Credential{ID: assertion.RawID, PublicKey: record.Passkeys[i].PublicKey, Flags: webauthn.NewCredentialFlags(data.Flags)}
	user := owner{handle: record.Handle, credentials: []webauthn.Credential{credential}}
	session := webauthn.SessionData{Challenge: challenge, UserID: user.WebAuthnID(), UserVerification: protocol.VerificationRequired}
	if _, err := p.webAuthn.ValidateLogin(user, session, assertion); err != nil {
		p.logRefusal(ctx, err)
		return errInvalid
	}
	if fresh, err := p.challenges.spend(ctx, challenge, use); err != nil {
		return err
	} else if !fresh {
		return errInvalid
	}
	return p.vault.Update(ctx, string(record.UserID), func(latest *vault.Record) error {
		i := indexOf(*latest, assertion.RawID)
		if i < 0 { // it has just been removed
			return errInvalid
		}
		key := &latest.Passkeys[i]
		if key.Counter != 0 && data.Counter <= key.Counter { // passkeys that sync always say 0
			return errCounter
		}
		key.Counter, key.LastUsed = data.Counter, time.Now().UTC()
		return nil
	})
}

// logRefusal gives the operator go-webauthn's reason, as a wrong Config.Origin shows nowhere else.
func (p *Passkeys) logRefusal(ctx context.Context, err error) {
	reason := err.Error()
	p.host.Logger().WarnContext(ctx, "a passkey was refused", "reason", reason[:min(len(reason), 200)], "configured_origin", p.config.Origin)
}
