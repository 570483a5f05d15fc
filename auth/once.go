package auth

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"
)

// A form that spends a link or a code works once. After a double click the browser throws the first
// answer away, and would be shown that the second has failed. onceOnly does the work for one of the two
// requests, and hands its result to the other, on any server.
type onceOnly struct {
	store       OneTimeStore // may be nil
	timeout     time.Duration
	cookieNames []string
	logger      *slog.Logger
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

// do calls work, unless a browser has just sent the same form with the same cookies and secret. Then it
// returns that request's result, with repeated set. A failure is not remembered.
//
// The result is encrypted under a key made of the cookies and the secret, so reading the store does not reveal it.
func (o *onceOnly) do(r *http.Request, secret string, work func() ([]byte, error)) (result []byte, repeated bool, err error) {
	if o.store == nil || r.Header.Get("Sec-Fetch-Mode") != "navigate" { // only a browser discards an answer
		result, err = work()
		return result, false, err
	}
	key, aead, err := o.keysFor(r, secret)
	if err != nil {
		return nil, false, err
	}
	ctx, cancel := storeContext(r.Context(), maxResultWait+o.timeout)
	defer cancel()
	for began := time.Now(); ; time.Sleep(resultPoll) {
		first, err := o.store.AddOneTime(ctx, "1w:"+key, []byte{1}, time.Now().Add(resultLifetime))
		if err != nil {
			return nil, false, fmt.Errorf("auth: one-time store failed: %w", err)
		}
		if first || time.Since(began) > maxResultWait {
			break
		}
		sealed, err := o.store.FindOneTime(ctx, "1r:"+key)
		if err != nil || sealed != nil {
			if err == nil {
				result, err = aead.Open(nil, nil, sealed, nil)
			}
			return result, true, err
		}
	}
	result, err = work()
	o.finish(r.Context(), key, aead.Seal(nil, nil, result, nil), err == nil) //nolint:gosec // this AEAD draws its own random nonce
	return result, false, err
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

func (o *onceOnly) keysFor(r *http.Request, secret string) (storeKey string, aead cipher.AEAD, err error) {
	form := fmt.Appendf(nil, "%q %q", r.URL.Path, secret)
	for _, name := range o.cookieNames {
		for _, cookie := range r.CookiesNamed(name) {
			form = fmt.Appendf(form, " %q", cookie.Value)
		}
	}
	key := sha256.Sum256(form)
	name := sha256.Sum256(key[:])
	block, err := aes.NewCipher(key[:])
	if err == nil {
		aead, err = cipher.NewGCMWithRandomNonce(block)
	}
	return base64.RawURLEncoding.EncodeToString(name[:]), aead, err
}
