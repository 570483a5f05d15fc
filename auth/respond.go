package auth

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Error answers a request as the built-in handlers do, with a page or with JSON.
//
// A [Refusal] gives its status and message. For [ErrNotSignedIn], navigation is
// sent to the login page and back, HTMX gets HX-Redirect, and the rest get 401. Any
// other error is logged and gives 503.
func (a *Auth) Error(w http.ResponseWriter, r *http.Request, err error) {
	a.refuse(w, r, err, errorView, Page{})
}

// refuse is Error with the form to show again, and what to put back in it.
func (a *Auth) refuse(w http.ResponseWriter, r *http.Request, err error, form view, page Page) {
	w.Header().Set("Cache-Control", "no-store")
	if errors.Is(err, errNoMiddleware) {
		a.misconfigured(w, r, err)
		return
	}
	refusal := a.refusalFor(w, r, err)
	if detour := a.detour(r, refusal); detour != "" {
		if path, _, _ := strings.Cut(detour, "?"); path == a.ownPath(r) && form == errorView {
			a.misconfigured(w, r, errGuardedEntrance)
			return
		}
		if isHTMX(r) {
			w.Header().Set("HX-Redirect", detour)
		} else if isNavigation(r) || (form != errorView && expectsPage(r)) {
			redirect(w, r, detour)
			return
		}
		a.writeRefusal(w, r, refusal)
		return
	}
	if wantsJSON(r) {
		a.writeRefusal(w, r, refusal)
		return
	}
	page.Error, page.ErrorField = a.message(r, refusal), cmp.Or(refusal.field, page.ErrorField)
	a.render(w, r, refusal.status(), form, page)
}

var errGuardedEntrance = errors.New("auth: a guard stands in front of the page that it sends people to; put that route outside the guard, or use a.ExceptSignIn(guard)")

// misconfigured answers with the fix, as only the app's developer will ever see it.
func (a *Auth) misconfigured(w http.ResponseWriter, r *http.Request, err error) {
	a.config.Logger.ErrorContext(r.Context(), "auth is not set up", "error", err)
	http.Error(w, err.Error(), http.StatusInternalServerError)
}

// refusalFor says what the client is told, sets Retry-After, and logs the rest.
func (a *Auth) refusalFor(w http.ResponseWriter, r *http.Request, err error) Refusal {
	refusal, ok := asRefusal(err)
	if !ok {
		refusal = errUnavailable
	}
	left := errors.Is(err, context.Canceled) && r.Context().Err() != nil
	if (!ok && !left) || refusal.Is(ErrSignInAgain) {
		a.config.Logger.ErrorContext(r.Context(), "auth could not serve a request", "error", err)
	}
	if refusal.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(roundUp(refusal.RetryAfter, time.Second)))
	}
	return refusal
}

// detour is the page that a browser should visit first, or "".
func (a *Auth) detour(r *http.Request, refusal Refusal) string {
	switch {
	case refusal.Is(ErrNotSignedIn):
		return withNext(a.links(r).Login, a.returnTo(r))
	case refusal.Is(errConfirmationRequired):
		return withNext(a.links(r).ConfirmPassword, a.returnTo(r))
	}
	return ""
}

func (r Refusal) status() int {
	if r.Status < http.StatusBadRequest || r.Status > 599 {
		return http.StatusBadRequest
	}
	return r.Status
}

func (a *Auth) message(r *http.Request, refusal Refusal) string {
	return fillNumber(a.text(r, refusal.Code, refusal.Message), refusal.number)
}

// errorJSON is Error without pages or redirects.
func (a *Auth) errorJSON(w http.ResponseWriter, r *http.Request, err error) {
	a.writeRefusal(w, r, a.refusalFor(w, r, err))
}

type errorBody struct {
	Error   string `json:"error"`
	Message string `json:"message"`
}

func (a *Auth) writeRefusal(w http.ResponseWriter, r *http.Request, refusal Refusal) {
	if refusal.Status == http.StatusUnauthorized {
		if a.basic != nil && refusal.Is(ErrNotSignedIn) && !isBrowser(r) {
			w.Header().Add("WWW-Authenticate", `Basic realm="sign in", charset="UTF-8"`)
		}
		w.Header().Add("WWW-Authenticate", "Bearer")
	}
	writeJSON(w, refusal.status(), errorBody{refusal.Code, a.message(r, refusal)})
}

func writeJSON[T errorBody | loginBody | tokenBody | sessionsBody](w http.ResponseWriter, status int, body T) {
	h := w.Header()
	h.Set("Content-Type", jsonType)
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

// done answers a request that succeeded and has nothing to return.
func done(w http.ResponseWriter, r *http.Request, to string) {
	if wantsJSON(r) {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	redirect(w, r, to)
}
