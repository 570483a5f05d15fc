// Package plug is auth's side of the joint between it and its opt-in packages, such as email and totp.
// Those need more of an Auth than apps do, and get it here without adding to auth's public names. Package
// addon is their side.
package plug

import (
	"html/template"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/auth/internal/page"
)

// A Socket holds what an opt-in package may use. Auth embeds one.
type Socket[Host any] struct{ host Host }

// NewSocket returns a Socket that holds host.
func NewSocket[Host any](host Host) Socket[Host] { return Socket[Host]{host} }

func (s Socket[Host]) plugIn() Host { return s.host }

// Into returns what the Socket embedded in owner holds.
func Into[Host any](owner interface{ plugIn() Host }) Host { return owner.plugIn() }

// A Feature is what an opt-in package adds to an Auth.
type Feature struct {
	// Name is the package's, for errors. Each can be added once.
	Name   string
	Routes []Route
	// LoginLinks are shown below the login form.
	LoginLinks []Link
	// SignInByEmail says that the login form takes an address as well as a username.
	SignInByEmail bool
	// Sections are added to the security page.
	Sections []Section
	// PasskeyButton, if set, returns markup for the login, code or confirmation page. userID is ""
	// on the login page, and action is where the page's own form posts.
	PasskeyButton func(r *http.Request, on page.Name, userID, action, next string) (template.HTML, error)
}

// A Route is a path below the prefix, and its handlers. These run inside auth's middleware, and Post after
// the cross-origin check. Either may be nil.
type Route struct {
	Path      string
	Get, Post http.HandlerFunc
}

// A Link has the key of its text, and a path below the prefix.
type Link struct{ Text, Path string }

// A Section is one row of the security page. Title is the key of its text.
type Section struct {
	Title string
	Place Place
	// Describe returns the row's status, as text to show, and its link. With the zero Link the row is left out.
	Describe func(r *http.Request, userID string) (status string, link Link, err error)
}

// A Place says where on the security page a Section goes.
type Place int

// The places, from the top.
const (
	PlaceAccount Place = iota
	PlaceFactor        // a way to enrol a second factor
	PlaceRecovery
	PlaceSessions
)

// FactorChangeWithin is how fresh a user's proof must be to change their factors. It leaves time to install an
// app between starting to enrol and finishing.
const FactorChangeWithin = 10 * time.Minute

// Settings are the parts of auth's Config that opt-in packages go by.
type Settings struct {
	AppName                      string
	Prefix                       string // "" unless it is fixed
	LoginPath, RecoveryCodesPath string
	InsecureCookie               bool
}

// A Need is how a signed-in user must lately have proved who they are.
type Need int

// The needs, from the least.
const (
	NeedAnyProof Need = iota
	// NeedPassword is not met by a code alone.
	NeedPassword
	// NeedFullProof is all that a sign-in to the account now takes.
	NeedFullProof
)

// FactorTraits describe one of our own second factors.
type FactorTraits struct {
	// Name goes into events.
	Name string
	// Unguessable exempts it from the delay that follows wrong codes, so that a guesser cannot keep the owner out.
	Unguessable bool
	// VerifiesUser makes it as good as a password and a code together.
	VerifiesUser bool
}

// A Rejection is an error by which a factor says that a code or passkey is wrong, and why.
type Rejection string

func (r Rejection) Error() string { return "rejected: " + string(r) }
