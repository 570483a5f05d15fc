package auth

import (
	"encoding/json"
	"net/http"

	"github.com/alexedwards/scs/v2"
)

// A pendingSignIn has passed its first step, and waits for a second factor. It is one of the values of
// a guest's session, so it opens nothing. See docs/formats.md.
type pendingSignIn struct {
	Identity Identity
	Options  SignInOptions
}

type storedPending struct {
	Identity json.RawMessage `json:"identity"`
	Next     string          `json:"next,omitempty"`
	Remember bool            `json:"remember,omitempty"`
}

func (p pendingSignIn) marshal() ([]byte, error) {
	id, err := p.Identity.MarshalBinary()
	if err != nil {
		return nil, err
	}
	return json.Marshal(storedPending{id, p.Options.Next, p.Options.Remember})
}

// unmarshalPending returns errSignInExpired for anything but a live one. Its Options outlast its Identity.
func unmarshalPending(data []byte) (p pendingSignIn, err error) {
	var stored storedPending
	if json.Unmarshal(data, &stored) != nil {
		return p, errSignInExpired
	}
	p.Options = SignInOptions{Remember: stored.Remember, Next: stored.Next}
	if err := p.Identity.UnmarshalBinary(stored.Identity); err != nil {
		return p, err
	}
	return p, p.Identity.check()
}

const pendingKey = "__latchkey.pending"

type pendingSignIns struct{ values *scs.SessionManager }

// put keeps p under a fresh token, so that nobody who planted or copied the old one can finish it.
func (s pendingSignIns) put(r *http.Request, p pendingSignIn) error {
	stored, err := p.marshal()
	if err != nil {
		return err
	}
	return stateFrom(r.Context()).session.StartGuest(pendingKey, stored)
}

func (s pendingSignIns) find(r *http.Request) (pendingSignIn, error) {
	return unmarshalPending(s.values.GetBytes(r.Context(), pendingKey))
}

// drop keeps a pending sign-in from being carried over into a new session.
func (s pendingSignIns) drop(r *http.Request) { s.values.Remove(r.Context(), pendingKey) }
