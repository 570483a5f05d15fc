package auth

import (
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

// confirmToEndWithin is how fresh the password must be to end other sessions, so
// that a thief with one session cannot throw the owner out of the rest.
const confirmToEndWithin = 5 * time.Minute

// SessionsHandler lists the signed-in user's sessions, as a page or as JSON. A POST
// with end set to a session's id, or to "others", ends those (form 303, JSON 204),
// and asks for the password if it was last given over five minutes ago.
func (a *Auth) SessionsHandler() http.Handler {
	return a.endpoint(a.config.Paths.Sessions, a.showSessions, func(w http.ResponseWriter, r *http.Request) {
		err := a.endSessionsFrom(w, r)
		switch {
		case errors.Is(err, errConfirmationRequired) && !wantsJSON(r):
			redirect(w, r, withNext(a.links(r).ConfirmPassword, a.formAction(r)))
		case err != nil:
			a.Error(w, r, err)
		default:
			done(w, r, a.formAction(r)+"?ended")
		}
	})
}

type sessionsBody struct {
	Sessions []SessionInfo `json:"sessions"`
}

func (a *Auth) showSessions(w http.ResponseWriter, r *http.Request) {
	_, user, err := a.signedIn(r)
	page := Page{Username: user.Username}
	if err == nil {
		page.Sessions, err = a.ListSessions(r.Context(), user.ID)
	}
	switch {
	case err != nil:
		a.Error(w, r, err)
	case !expectsPage(r):
		writeJSON(w, http.StatusOK, sessionsBody{page.Sessions})
	default:
		if r.URL.Query().Has("ended") {
			page.Notice = a.notice(r, "ended_notice")
		}
		a.render(w, r, http.StatusOK, sessionsView, page)
	}
}

func (a *Auth) endSessionsFrom(w http.ResponseWriter, r *http.Request) error {
	v, user, err := a.signedIn(r)
	if err != nil {
		return err
	}
	fields, err := readFields(w, r)
	if err != nil {
		return err
	}
	var id session.ID
	others := fields.Get("end") == "others"
	if !others && id.UnmarshalText([]byte(fields.Get("end"))) != nil {
		return refuse(http.StatusBadRequest, "end_invalid")
	}
	if !others && id == v.session.Record().ID {
		return a.SignOut(r)
	}
	if err := a.recent(r, v, confirmToEndWithin); err != nil {
		return err
	}
	if others {
		return a.EndOtherSessions(r)
	}
	return a.EndSession(v, user.ID, id)
}
