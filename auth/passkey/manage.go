package passkey

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/addon"
	"github.com/latchkey-go/latchkey/auth/internal/plug"
	"github.com/latchkey-go/latchkey/auth/internal/vault"
	"github.com/latchkey-go/latchkey/auth/internal/web"
)

const (
	maxPasskeys   = 20
	maxNameLength = 64
	maxTransports = 8
)

// A Passkey describes one to its user. It holds no secret.
type Passkey struct {
	ID    string    `json:"id"`
	Name  string    `json:"name"`
	Added time.Time `json:"added"`
	// LastUsed is zero if it has not been.
	LastUsed time.Time `json:"last_used,omitzero"`
}

// List returns a user's passkeys, oldest first.
func (p *Passkeys) List(ctx context.Context, userID string) ([]Passkey, error) {
	record, err := p.vault.Find(ctx, userID)
	list := make([]Passkey, len(record.Passkeys))
	for i, key := range record.Passkeys {
		list[i] = Passkey{base64.RawURLEncoding.EncodeToString(key.ID), key.Name, key.Added, key.LastUsed}
	}
	return list, err
}

type listBody struct {
	Passkeys []Passkey `json:"passkeys"`
}

// getManage asks a browser for any confirmation now, and not after the person has made a passkey in vain.
func (p *Passkeys) getManage(w http.ResponseWriter, r *http.Request) {
	var err error
	if web.ExpectsPage(r) {
		_, err = p.host.CheckRecent(r, plug.FactorChangeWithin, plug.NeedFullProof)
	}
	p.showManage(w, r, web.Next(r, nil), err)
}

// showManage lists the user's passkeys, with failure if there is one.
func (p *Passkeys) showManage(w http.ResponseWriter, r *http.Request, next string, failure error) {
	var data Page
	err := auth.ErrNotSignedIn
	if user, signedIn := auth.UserFrom(r.Context()); signedIn {
		data.Passkeys, err = p.List(r.Context(), user.ID)
	}
	if err = cmp.Or(failure, err); err == nil && !web.ExpectsPage(r) {
		web.WriteJSON(w, http.StatusOK, listBody{data.Passkeys})
		return
	}
	for flag, key := range map[string]string{"added": "factor_added_notice", "removed": "factor_removed_notice", "renamed": "passkey_renamed_notice"} {
		if r.URL.Query().Has(flag) {
			data.Notice = p.host.Text(r, key)
		}
	}
	data.Next = next
	p.render(w, r, data, err)
}

// postManage takes credential and name to add a passkey, rename and name to rename one, or remove.
func (p *Passkeys) postManage(w http.ResponseWriter, r *http.Request) {
	fields, err := p.host.ReadFields(w, r)
	next, own := web.Next(r, fields), p.host.OwnPath(r)
	var done string
	switch {
	case err != nil:
	case fields.Has("remove"):
		done, err = "removed", p.remove(r, fields.Get("remove"))
		if errors.Is(err, p.errNoSuchPasskey()) && !web.WantsJSON(r) { // a double click, or another tab
			err = nil
		}
	case fields.Has("rename"):
		done, err = "renamed", p.rename(r, fields.Get("rename"), fields.Get("name"))
	default:
		var codes []string
		if codes, err = p.add(r, fields); err == nil {
			p.vault.ShowCodes(w, r, codes, cmp.Or(next, own+"?added"))
			return
		}
	}
	if err != nil {
		p.showManage(w, r, next, err)
		return
	}
	web.Succeed(w, r, web.WithFlag(web.WithNext(own, next), done))
}

// postCreationOptions answers with the argument of navigator.credentials.create.
func (p *Passkeys) postCreationOptions(w http.ResponseWriter, r *http.Request) {
	options, err := p.creationOptions(r)
	if err != nil {
		p.auth.Error(w, r, err)
		return
	}
	web.WriteJSON(w, http.StatusOK, options)
}

func (p *Passkeys) creationOptions(r *http.Request) (*protocol.CredentialCreation, error) {
	user, err := p.host.CheckRecent(r, plug.FactorChangeWithin, plug.NeedFullProof)
	if err != nil {
		return nil, err
	}
	var record vault.Record
	err = p.vault.Update(r.Context(), user.ID, func(latest *vault.Record) error { // which gives a new user their handle
		record = *latest
		return p.checkRoom(record)
	})
	if err != nil {
		return nil, err
	}
	options, _, err := p.webAuthn.BeginRegistration(owner{handle: record.Handle, name: cmp.Or(user.Username, user.ID)}, webauthn.WithExclusions(descriptors(record)))
	if err == nil {
		options.Response.Challenge, err = p.challenges.issue(r.Context(), forAdding(record.Handle))
	}
	return options, err
}

func (p *Passkeys) checkRoom(record vault.Record) error {
	if len(record.Passkeys) >= maxPasskeys {
		return p.host.Refuse(http.StatusConflict, "too_many_passkeys", maxPasskeys)
	}
	return nil
}

func (p *Passkeys) add(r *http.Request, fields url.Values) (recoveryCodes []string, err error) {
	name, err := p.cleanName(r, fields.Get("name"))
	if err != nil {
		return nil, err
	}
	var key vault.Passkey
	return p.vault.Add(r, factorName, fields, func(_ auth.User, record *vault.Record) (_ bool, err error) {
		if key.ID == nil { // this runs again after a conflict, and the challenge works once
			if key, err = p.checkNew(r.Context(), record.Handle, fields.Get("credential")); err != nil {
				return false, err
			}
		}
		if indexOf(*record, key.ID) >= 0 {
			return false, p.host.Refuse(http.StatusConflict, "passkey_exists", 0)
		}
		err = p.checkRoom(*record)
		key.Name, key.Added = name, time.Now().UTC()
		record.Passkeys = append(record.Passkeys, key)
		return false, err
	})
}

// checkNew verifies what navigator.credentials.create returned, and spends its challenge.
func (p *Passkeys) checkNew(ctx context.Context, handle, credential string) (vault.Passkey, error) {
	refusal := p.host.Refuse(http.StatusBadRequest, "passkey_not_added", 0)
	response, err := protocol.ParseCredentialCreationResponseBytes([]byte(credential))
	if err != nil {
		return vault.Passkey{}, refusal
	}
	user, challenge := owner{handle: handle}, response.Response.CollectedClientData.Challenge
	created, err := p.webAuthn.CreateCredential(user, webauthn.SessionData{
		Challenge: challenge, UserID: user.WebAuthnID(), UserVerification: protocol.VerificationRequired, CredParams: webauthn.CredentialParametersDefault(),
	}, response)
	if err != nil {
		p.logRefusal(ctx, err)
		return vault.Passkey{}, refusal
	}
	if fresh, err := p.challenges.spend(ctx, challenge, forAdding(handle)); !fresh {
		return vault.Passkey{}, cmp.Or(err, error(refusal))
	}
	key := vault.Passkey{ID: created.ID, PublicKey: created.PublicKey, Counter: created.Authenticator.SignCount}
	for _, transport := range created.Transport {
		if len(key.Transports) < maxTransports && len(transport) <= maxNameLength {
			key.Transports = append(key.Transports, string(transport))
		}
	}
	return key, nil
}

// cleanName gives a passkey that has no name its browser's.
func (p *Passkeys) cleanName(r *http.Request, name string) (string, error) {
	if name = strings.TrimSpace(name); utf8.RuneCountInString(name) > maxNameLength || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return "", addon.RefuseField(p.host, "name", "passkey_name_invalid", maxNameLength)
	}
	return cmp.Or(name, web.BrowserName(r.UserAgent()), p.host.Text(r, "passkey_default_name")), nil
}

func (p *Passkeys) errNoSuchPasskey() error {
	return p.host.Refuse(http.StatusNotFound, "no_such_passkey", 0)
}

// change calls edit with the index of one of the caller's passkeys.
func (p *Passkeys) change(r *http.Request, id string, edit func(record *vault.Record, i int) error) error {
	user, signedIn := auth.UserFrom(r.Context())
	if !signedIn {
		return auth.ErrNotSignedIn
	}
	return p.vault.Update(r.Context(), user.ID, func(record *vault.Record) error {
		raw, err := base64.RawURLEncoding.DecodeString(id)
		i := indexOf(*record, raw)
		if err != nil || i < 0 {
			return p.errNoSuchPasskey()
		}
		return edit(record, i)
	})
}

func (p *Passkeys) rename(r *http.Request, id, name string) error {
	return p.change(r, id, func(record *vault.Record, i int) (err error) {
		record.Passkeys[i].Name, err = p.cleanName(r, name)
		return err
	})
}

func (p *Passkeys) remove(r *http.Request, id string) error {
	return p.auth.ChangeFactor(r, auth.EventFactorRemoved, factorName, func() error {
		return p.change(r, id, func(record *vault.Record, i int) error {
			err := p.vault.CheckProof(r, *record)
			record.Passkeys = slices.Delete(record.Passkeys, i, i+1)
			return err
		})
	})
}
