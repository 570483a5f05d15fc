package auth

// A proof says what a session's user has shown. It is stored as a byte after the session's stamp, so its
// values must never change, and reading it costs nothing.
type proof byte

const (
	// proofFirstStep is a password or Vouch, and no second factor. It adds no byte.
	proofFirstStep proof = 0
	// proofFull is all that a sign-in takes: a first step and a factor, or a passkey.
	proofFull proof = 'f'
	// The session has shown a factor, and was then confirmed by the password alone, or by a code alone.
	proofPasswordAgain proof = 'p'
	proofCodeAgain     proof = 'c'
)

func (p proof) hasFactor() bool { return p != proofFirstStep }

// afterPassword is the proof of the session that replaces this one when only the password is given again.
func (p proof) afterPassword() proof {
	if p.hasFactor() {
		return proofPasswordAgain
	}
	return proofFirstStep
}

// sessionStamp is the Stamp of a session for id.
func (i Identity) sessionStamp() string {
	if i.proof == proofFirstStep {
		return string(i.stamp[:])
	}
	return string(append(i.stamp[:], byte(i.proof)))
}

// sessionProof reads a session's Stamp. current is false if the session is bound to an earlier password.
func (a Account) sessionProof(stamp string) (p proof, current bool) {
	own := a.stamp()
	if len(stamp) == len(own)+1 {
		stamp, p = stamp[:len(own)], proof(stamp[len(own)])
	}
	return p, string(own[:]) == stamp
}
