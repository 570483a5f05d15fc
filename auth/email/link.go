package email

import (
	"bytes"
	"cmp"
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
	// Era is the eraEntry of its subject when it was issued, if there was one.
	Era []byte `json:"era,omitempty"`
}

// maxNextBytes keeps what a stranger can store small. A longer next is dropped.
const maxNextBytes = 512

// subject is the account that a link is for, or else its address.
func (l link) subject() string {
	if l.UserID != nil {
		return "user " + string(l.UserID)
	}
	return "address " + username.Key(l.Address)
}

// The kinds of entry in the one-time store.
const (
	linkEntry = "l"
	// An invitationEntry is under an address, and holds the digest of the one invitation to it that counts.
	invitationEntry = "i"
	// An eraEntry is under a link's subject. It is random, and is replaced to kill that subject's links for
	// good: a change of address, or a new account, could otherwise be undone and bring them back.
	eraEntry = "e"
)

// links issues, checks and spends links.
type links struct {
	host  addon.Host
	store addon.OneTime
	book  addressBook
	// longest is the lifetime of the longest-lived kind of link.
	longest time.Duration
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
	if l.Era, err = s.store.Find(ctx, eraEntry, l.subject()); err != nil {
		return "", err
	}
	if len(l.Next) > maxNextBytes {
		l.Next = ""
	}
	var stored bytes.Buffer
	encoder := json.NewEncoder(&stored)
	encoder.SetEscapeHTML(false)
	if err = encoder.Encode(l); err == nil {
		_, err = s.store.Add(ctx, linkEntry, token, stored.Bytes(), l.Expires)
	}
	return token, err
}

// makeLatest makes an invitation work, in place of any earlier one to its address.
func (s links) makeLatest(ctx context.Context, invitation letter) error {
	own := digest(invitation.token)
	latest, err := s.store.Replace(ctx, invitationEntry, username.Key(invitation.to), own, time.Now().Add(invitation.lifetime))
	if err == nil && !bytes.Equal(latest, own) {
		return errors.New("email: someone else has just invited that address")
	}
	return err
}

// minEra is longer than links usually last, as they may have come from a program with other Lifetimes.
const minEra = 30 * day

// killAll kills for good every link that has the subject of l.
func (s links) killAll(ctx context.Context, l link) error {
	_, err := s.store.Replace(ctx, eraEntry, l.subject(), []byte(rand.Text()), time.Now().Add(max(s.longest, minEra)))
	return err
}

// addressChanged kills the links of an account that has been made, or has changed its address, and those that
// would make an account for the new address. The change stands by now, so a failure is only logged.
func (s links) addressChanged(ctx context.Context, userID, address string) {
	if err := errors.Join(s.killAll(ctx, link{UserID: []byte(userID)}), s.killAll(ctx, link{Address: address})); err != nil {
		s.host.Logger().ErrorContext(ctx, "could not cancel the links to an address", "user_id", userID, "error", err)
	}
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
	if era, err := s.store.Find(ctx, eraEntry, l.subject()); err != nil || (era != nil && !bytes.Equal(era, l.Era)) {
		return true, err
	}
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
	used := false
	defer func() { // also if the app's code panics
		if used {
			return
		}
		if err := s.store.Unspend(ctx, l.token); err != nil {
			s.host.Logger().ErrorContext(ctx, "a link stays spent although its form failed", "error", err)
		}
	}()
	// The caller may have waited long for a hash since l was opened.
	if dead, err := s.isOvertaken(ctx, &l); err != nil || dead {
		return cmp.Or(err, s.errInvalid())
	}
	err = use()
	used = err == nil
	return err
}
