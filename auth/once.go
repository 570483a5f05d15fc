package auth

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

// A form that spends a link or a code works once. After a double click the browser throws the first
// answer away, and would be shown that the second has failed. onceOnly does the work for one of the two
// requests, and hands its result to the other, on any server.
type onceOnly struct {
	store      OneTimeStore // may be nil
	timeout    time.Duration
	cookieName string
	logger     *slog.Logger
}

const (
	// resultLifetime is how long after a form was sent a repeat of it is recognised.
	resultLifetime = 30 * time.Second
	resultPoll     = 50 * time.Millisecond
	maxResultWait  = 5 * time.Second
)

// checkedStore returns the store, or says how to get one.
func (o *onceOnly) checkedStore() (OneTimeStore, error) {
	if o.store == nil {
		return nil, errors.New("neither Config.Users nor Config.Session.Store is an auth.OneTimeStore; " +
			"set auth.Config.OneTime to a SQL or Redis store, or for a single server to new(auth.MemoryOneTime)")
	}
	ctx, cancel := storeContext(context.Background(), o.timeout)
	defer cancel()
	if _, err := o.store.FindOneTime(ctx, "probe"); errors.Is(err, errors.ErrUnsupported) {
		return nil, err
	}
	return o.store, nil
}

// onceField is a hidden field that is random each time its form is shown. Only the browser that was shown
// the form has it.
const (
	onceField     = "once"
	minOnceLength = 20
)

// A onceResult is what the work of a form gave.
type onceResult struct {
	Value []byte
	// Session and Cookies, a digest, are those that the request which did the work came with.
	Session  session.ID
	Cookies  []byte
	repeated bool
}

// do calls work, unless a browser has just sent the very same fields. Then it returns that request's result,
// with repeated set. A failure is not remembered.
//
// The result is encrypted under a key made of the fields, so reading the store does not reveal it.
func (o *onceOnly) do(r *http.Request, fields url.Values, work func() ([]byte, error)) (result onceResult, err error) {
	// Only a browser discards an answer.
	if o.store == nil || r.Header.Get("Sec-Fetch-Mode") != "navigate" || len(fields.Get(onceField)) < minOnceLength {
		result.Value, err = work()
		return result, err
	}
	key, aead, err := keysFor(r.URL.Path + "?" + fields.Encode())
	if err != nil {
		return result, err
	}
	if earlier, err := o.awaitTurn(r.Context(), key); err != nil {
		return result, fmt.Errorf("auth: one-time store failed: %w", err)
	} else if earlier != nil {
		if earlier, err = aead.Open(nil, nil, earlier, nil); err == nil {
			result.repeated, err = true, json.Unmarshal(earlier, &result)
		}
		return result, err
	}
	result.Session, result.Cookies = stateFrom(r.Context()).session.Record().ID, o.cookiesOf(r)
	result.Value, err = work()
	plain, marshalErr := json.Marshal(result)
	o.finish(r.Context(), key, aead.Seal(nil, nil, plain, nil), err == nil && marshalErr == nil) //nolint:gosec // this AEAD draws its own random nonce
	return result, err
}

// awaitTurn returns the result of an earlier request, or nil if this one is to do the work.
func (o *onceOnly) awaitTurn(ctx context.Context, key string) ([]byte, error) {
	ctx, cancel := storeContext(ctx, maxResultWait+o.timeout)
	defer cancel()
	for began := time.Now(); ; time.Sleep(resultPoll) {
		first, err := o.store.AddOneTime(ctx, "1w:"+key, []byte{1}, time.Now().Add(resultLifetime))
		if err != nil || first || time.Since(began) > maxResultWait {
			return nil, err
		}
		if sealed, err := o.store.FindOneTime(ctx, "1r:"+key); err != nil || sealed != nil {
			return sealed, err
		}
	}
}

// sameBrowser refuses a repeat unless it has the first request's session, or had it until the first replaced it
// by one for userID. It returns whichever is live, and done if the request has the new one already.
func (o *onceOnly) sameBrowser(r *http.Request, result onceResult, method Method, userID string) (live session.Record, done bool, err error) {
	state := stateFrom(r.Context())
	own := state.session.Record()
	if own.ID == result.Session && own.ID != (session.ID{}) {
		return own, false, nil
	}
	live, err = state.session.StartedBy(string(method))
	if err != nil && !errors.Is(err, session.ErrNotFound) {
		return session.Record{}, false, err
	}
	if done = live.ID == own.ID; err != nil || live.UserID != userID || (!done && !bytes.Equal(o.cookiesOf(r), result.Cookies)) {
		return session.Record{}, false, ErrNotSignedIn
	}
	return live, done, nil
}

func (o *onceOnly) cookiesOf(r *http.Request) []byte {
	sum := sha256.Sum256(fmt.Append(nil, r.CookiesNamed(o.cookieName), r.CookiesNamed(o.cookieName+"-guest")))
	return sum[:]
}

// finish leaves the result for a repeat, or lets the repeat try for itself.
func (o *onceOnly) finish(ctx context.Context, key string, sealed []byte, succeeded bool) {
	ctx, cancel := storeContext(ctx, o.timeout)
	defer cancel()
	var err error
	if succeeded {
		_, err = o.store.AddOneTime(ctx, "1r:"+key, sealed, time.Now().Add(resultLifetime))
	} else {
		err = o.store.DeleteOneTime(ctx, "1w:"+key)
	}
	if err != nil {
		o.logger.ErrorContext(ctx, "could not prepare for a double click", "error", err)
	}
}

func keysFor(form string) (storeKey string, aead cipher.AEAD, err error) {
	key := sha256.Sum256([]byte(form))
	name := sha256.Sum256(key[:])
	block, err := aes.NewCipher(key[:])
	if err == nil {
		aead, err = cipher.NewGCMWithRandomNonce(block)
	}
	return base64.RawURLEncoding.EncodeToString(name[:]), aead, err
}
