package vault

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/page"
	"github.com/latchkey-go/latchkey/auth/internal/plug"
	"github.com/latchkey-go/latchkey/auth/internal/web"
)

const (
	recoveryName  = "recovery_codes"
	recoveryCount = 10
	// recoveryLength characters of base32 are 120 bits, so a fast digest is enough to store them by.
	recoveryLength = 24
)

// newRecoveryCodes replaces the record's codes, and returns the new ones as they are shown.
func (r *Record) newRecoveryCodes() (codes []string) {
	r.Recovery = nil
	for range recoveryCount {
		code := rand.Text()[:recoveryLength]
		r.Recovery = append(r.Recovery, r.recoveryDigest(code))
		codes = append(codes, InGroups(code, "-"))
	}
	return codes
}

func (r *Record) recoveryDigest(code string) []byte {
	sum := sha256.Sum256([]byte(r.Handle + code))
	return sum[:]
}

// InGroups splits a code into fours, to be read and typed.
func InGroups(code, separator string) string {
	var groups []string
	for group := range slices.Chunk([]byte(code), 4) {
		groups = append(groups, string(group))
	}
	return strings.Join(groups, separator)
}

// WithoutSpacing removes the spaces and dashes that people type, or paste, in a code.
func WithoutSpacing(code string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.White_Space, unicode.Dash, unicode.Cf) {
			return -1
		}
		return r
	}, code)
}

// lookAlikes are the digits that base32 lacks because they pass for letters.
var lookAlikes = strings.NewReplacer("0", "O", "1", "I", "8", "B")

// Enrolled is true for a user with any factor in the record, even one whose package this server has not set
// up. Such a user then needs a recovery code, and is not let in by the password alone.
func (v *Vault) Enrolled(ctx context.Context, userID string) (bool, error) {
	r, err := v.Find(ctx, userID)
	return r.IsEnrolled(), err
}

// CheckCode spends a recovery code.
func (v *Vault) CheckCode(ctx context.Context, userID, code string) (bool, error) {
	if code = lookAlikes.Replace(strings.ToUpper(WithoutSpacing(code))); len(code) != recoveryLength {
		return false, nil
	}
	return v.Spend(ctx, userID, func(r *Record) error {
		digest := r.recoveryDigest(code)
		i := slices.IndexFunc(r.Recovery, func(stored []byte) bool { return subtle.ConstantTimeCompare(stored, digest) == 1 })
		if i < 0 {
			return ErrWrongCode
		}
		r.Recovery = slices.Delete(r.Recovery, i, i+1)
		return nil
	})
}

func (v *Vault) addRecovery() error {
	path := v.host.Settings().RecoveryCodesPath
	describe := func(r *http.Request, userID string) (string, plug.Link, error) {
		record, err := v.Find(r.Context(), userID)
		if !record.IsEnrolled() {
			return "", plug.Link{}, err
		}
		return page.FillNumber(v.host.Text(r, "recovery_status"), len(record.Recovery)), plug.Link{Text: "manage_link", Path: path}, nil
	}
	return v.host.AddWithFactor(plug.Feature{
		Name:     "auth: recovery codes",
		Routes:   []plug.Route{{Path: path, Get: v.getRecovery, Post: v.postRecovery}},
		Sections: []plug.Section{{Title: "recovery_title", Place: plug.PlaceRecovery, Describe: describe}},
	}, v, plug.FactorTraits{Name: recoveryName, Unguessable: true})
}

type (
	leftBody struct {
		Left int `json:"left"`
	}
	codesBody struct {
		RecoveryCodes []string `json:"recovery_codes"`
	}
)

func (v *Vault) errNotEnrolled() error {
	return v.host.Refuse(http.StatusForbidden, "enrolment_required", 0)
}

// getRecovery says how many codes are left, and offers new ones.
func (v *Vault) getRecovery(w http.ResponseWriter, r *http.Request) {
	_, record, err := v.OfCaller(r)
	if err == nil && !record.IsEnrolled() {
		err = v.errNotEnrolled()
	}
	if err == nil && !web.ExpectsPage(r) {
		web.WriteJSON(w, http.StatusOK, leftBody{len(record.Recovery)})
		return
	}
	var data auth.Page
	if err == nil {
		data.Notice = page.FillNumber(v.host.Text(r, "recovery_status"), len(record.Recovery))
	}
	v.host.Render(w, r, v.host.View(page.RecoveryCodes), data, err)
}

func (v *Vault) postRecovery(w http.ResponseWriter, r *http.Request) {
	fields, _ := v.host.ReadFields(w, r) // it needs none
	codes, err := v.Add(r, recoveryName, fields, func(_ auth.User, record *Record) (bool, error) {
		if !record.IsEnrolled() {
			return false, v.errNotEnrolled()
		}
		return true, nil
	})
	if err != nil {
		v.host.Render(w, r, v.host.View(page.RecoveryCodes), auth.Page{}, err)
		return
	}
	v.ShowCodes(w, r, codes, v.host.Links(r).Security)
}

// OfCaller returns the signed-in user and their record, or ErrNotSignedIn.
func (v *Vault) OfCaller(r *http.Request) (auth.User, Record, error) {
	user, signedIn := auth.UserFrom(r.Context())
	if !signedIn {
		return user, Record{}, auth.ErrNotSignedIn
	}
	record, err := v.Find(r.Context(), user.ID)
	return user, record, err
}

// ShowCodes answers the request that Add has served. A browser goes on to next, by way of any new codes.
func (v *Vault) ShowCodes(w http.ResponseWriter, r *http.Request, codes []string, next string) {
	switch {
	case web.WantsJSON(r):
		web.WriteJSON(w, http.StatusOK, codesBody{codes})
	case len(codes) == 0:
		web.Redirect(w, r, next)
	default:
		data := auth.Page{RecoveryCodes: codes, Next: next, Notice: v.host.Text(r, "factor_added_notice")}
		v.host.Render(w, r, v.host.View(page.RecoveryCodes), data, nil)
	}
}
