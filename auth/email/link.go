package email

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/internal/addon"
	"github.com/latchkey-go/latchkey/internal/username"
)

const linkVersion = 1

// A link is what a mailed token stands for. It is stored under the token's digest; see docs/formats.md.
type link struct {
	Version int  `json:"v"`
	Purpose Kind `json:"purpose"`
	// Address is where it was sent.
	Address string    `json:"address"`
	Expires time.Time `json:"expires"`
	Next    string    `json:"next,omitempty"`
	// Roles are an invitation's.
	Roles []string `json:"roles,omitempty"`
	// UserID and Binding are set for an account that exists.
	UserID  []byte `json:"user_id,omitempty"`
	Binding []byte `json:"binding,omitempty"`
}

// The kinds of entry in the one-time store.
const (
	linkEntry = "l"
	// An invitationEntry is under an address, and holds the digest of the one invitation to it that counts.
	invitationEntry = "i"
)

// links issues, checks and spends links.
type links struct {
	host  addon.Host
	store addon.OneTime
	book  addressBook
}

func (s links) errInvalid() error { return s.host.Refuse(http.StatusGone, "link_invalid", 0) }

// binding changes with the account's password or address, and so kills the links that are out.
func (s links) binding(account auth.Account) []byte {
	return digest(string(s.host.Stamp(account)) + username.Key(account.Email))
}

func digest(s string) []byte {
	sum := sha256.Sum256([]byte(s))
	return sum[:]
}

// issue stores l, and returns its token: 260 random bits, in letters and digits so that no mail program cuts it short.
func (s links) issue(ctx context.Context, l link, lifetime time.Duration) (token string, err error) {
	token, l.Version, l.Expires = rand.Text()+rand.Text(), linkVersion, time.Now().Add(lifetime)
	stored, err := json.Marshal(l)
	if err == nil {
		_, err = s.store.Add(ctx, linkEntry, token, stored, l.Expires)
	}
	if err == nil && l.Purpose == KindInvitation {
		err = s.makeLatest(ctx, l, token)
	}
	return token, err
}

func (s links) makeLatest(ctx context.Context, invitation link, token string) error {
	if err := s.cancelInvitation(ctx, invitation.Address); err != nil {
		return err
	}
	latest, err := s.store.Add(ctx, invitationEntry, username.Key(invitation.Address), digest(token), invitation.Expires)
	if err == nil && !bytes.Equal(latest, digest(token)) {
		return errors.New("email: someone else has just invited that address")
	}
	return err
}

func (s links) cancelInvitation(ctx context.Context, address string) error {
	return s.store.Delete(ctx, invitationEntry, username.Key(address))
}

// An openLink is a link that works, with its account if it has one.
type openLink struct {
	link
	token   string
	account auth.Account
}

// checkIssued refuses a token that was never issued, or has expired.
func (s links) checkIssued(ctx context.Context, token string) error {
	stored, err := s.store.Find(ctx, linkEntry, strings.TrimSpace(token))
	if err == nil && stored == nil {
		return s.errInvalid()
	}
	return err
}

// open checks a token, and changes nothing.
func (s links) open(ctx context.Context, token string, purposes ...Kind) (openLink, error) {
	l := openLink{token: strings.TrimSpace(token)}
	stored, err := s.store.Find(ctx, linkEntry, l.token)
	if err != nil {
		return openLink{}, err
	}
	if json.Unmarshal(stored, &l.link) != nil || l.Version != linkVersion || !slices.Contains(purposes, l.Purpose) || !time.Now().Before(l.Expires) {
		return openLink{}, s.errInvalid()
	}
	dead, err := s.store.IsSpent(ctx, l.token)
	if err == nil && !dead {
		dead, err = s.isOvertaken(ctx, &l)
	}
	switch {
	case err != nil:
		return openLink{}, err
	case dead:
		return openLink{}, s.errInvalid()
	}
	return l, nil
}

// isOvertaken reports whether something that has happened since l was sent has killed it. It fills in l.account.
func (s links) isOvertaken(ctx context.Context, l *openLink) (_ bool, err error) {
	if l.Purpose == KindReset || l.Purpose == KindConfirmAddress {
		l.account, err = s.book.byID(ctx, string(l.UserID))
		return l.account.ID == "" || l.account.Disabled || !bytes.Equal(s.binding(l.account), l.Binding), err
	}
	if l.Purpose == KindInvitation {
		if latest, err := s.store.Find(ctx, invitationEntry, username.Key(l.Address)); err != nil || !bytes.Equal(latest, digest(l.token)) {
			return true, err
		}
	}
	holder, err := s.book.holder(ctx, l.Address)
	return holder.ID != "", err
}

// spend calls use for one caller only, on any server. If use fails the link works again, unless what use
// did before it failed has killed it.
func (s links) spend(ctx context.Context, l openLink, use func() error) error {
	first, err := s.store.Spend(ctx, l.token, l.Expires)
	switch {
	case err != nil:
		return err
	case !first:
		return s.errInvalid()
	}
	if err = use(); err != nil {
		if undoErr := s.store.Unspend(ctx, l.token); undoErr != nil {
			s.host.Logger().ErrorContext(ctx, "a link stays spent although its form failed", "error", undoErr)
		}
	}
	return err
}
