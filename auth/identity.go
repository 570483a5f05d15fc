package auth

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/latchkey-go/latchkey/session"
)

// identityLifetime leaves time for a second step, such as typing a code.
const identityLifetime = 10 * time.Minute

// An Identity is an account whose owner has been recognised but has no session yet. A
// step of your own, such as accepting terms, fits between getting one and passing it to
// [Auth.SignIn] or [Auth.IssueToken]. It is good for ten minutes, and a session made from
// it ends at once if the password has changed in between.
type Identity struct {
	user   User
	stamp  [16]byte
	method Method
	at     time.Time
	proof  proof
	factor string // the name of the one that was given
	// vouched is set if no password was checked, although the method is not MethodVouch.
	vouched bool
	// inherits is the session that proof rests on, if any, which must then still be live.
	inherits session.ID
}

func identityOf(account Account, method Method) Identity {
	return Identity{user: account.User, stamp: account.stamp(), method: method, at: time.Now()}
}

// User returns whose identity it is.
func (i Identity) User() User { return i.user }

var (
	errZeroIdentity  = errors.New("auth: the Identity is not from Authenticate or Vouch")
	errSignInExpired = refuse(http.StatusUnauthorized, "sign_in_expired")
)

func (i Identity) check() error {
	if i.user.ID == "" {
		return errZeroIdentity
	}
	if time.Since(i.at) > identityLifetime {
		return errSignInExpired
	}
	return nil
}

const identityVersion = 1

// storedIdentity is described in docs/formats.md.
type storedIdentity struct {
	Version int       `json:"v"`
	User    User      `json:"user"`
	Stamp   []byte    `json:"stamp"`
	Method  Method    `json:"method"`
	At      time.Time `json:"at"`
	Proof   proof     `json:"proof,omitempty"`
	Factor  string    `json:"factor,omitempty"`
	// BinaryID replaces User.ID if that is not UTF-8, which a JSON string cannot hold.
	BinaryID []byte `json:"binary_id,omitempty"`
}

// MarshalBinary lets an Identity wait in the session for the next request. Keep the
// result on the server: it is as good as the password until it expires.
func (i Identity) MarshalBinary() ([]byte, error) {
	s := storedIdentity{Version: identityVersion, User: i.user, Stamp: i.stamp[:], Method: i.method, At: i.at, Proof: i.proof, Factor: i.factor}
	if !utf8.ValidString(i.user.ID) {
		s.BinaryID = []byte(i.user.ID)
	}
	return json.Marshal(s)
}

// UnmarshalBinary reads the output of MarshalBinary. Anything else, such as nothing at all,
// gives a [Refusal] that asks the person to sign in again.
func (i *Identity) UnmarshalBinary(data []byte) error {
	var s storedIdentity
	if json.Unmarshal(data, &s) != nil || s.Version != identityVersion || len(s.Stamp) != len(i.stamp) {
		return errSignInExpired
	}
	s.User.ID = cmp.Or(string(s.BinaryID), s.User.ID)
	*i = Identity{user: s.User, stamp: [16]byte(s.Stamp), method: s.Method, at: s.At, proof: s.Proof, factor: s.Factor}
	return nil
}
