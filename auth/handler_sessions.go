package auth

import (
	"errors"
	"net/http"
	"time"

	"github.com/latchkey-go/latchkey/auth/internal/page"
	"github.com/latchkey-go/latchkey/auth/internal/plug"
	"github.com/latchkey-go/latchkey/auth/internal/web"
	"github.com/latchkey-go/latchkey/session"
)

// confirmToEndWithin is how fresh the password must be to end other sessions, so
// that a thief with one session cannot throw the owner out of the rest.
const confirmToEndWithin = 5 * time.Minute

// SessionsHandler lists the signed-in user's sessions, as a page or as JSON. A POST
// with end set to a session's id, or to "others", ends those (form 303, JSON 204),
// and asks for the password if it was last given over five minutes ago.
func (a *Auth) SessionsHandler() http.Handler {
	h := sessionsHandler{a.responder, a.callers, a.control}
	return a.endpoint(a.site.paths.Sessions, h.get, h.post)
}

type sessionsHandler struct {
	*responder
	callers *callerResolver
	control *sessionControl
}

type sessionsBody struct {
	Sessions []SessionInfo `json:"sessions"`
}

func (h sessionsHandler) get(w http.ResponseWriter, r *http.Request, state *requestState) {
	user, err := state.user()
	data := Page{Username: user.Username}
	if err == nil {
		data.Sessions, err = h.control.list(r.Context(), user.ID)
	}
	switch {
	case err != nil:
		h.writeError(w, r, err)
	case !web.ExpectsPage(r):
		web.WriteJSON(w, http.StatusOK, sessionsBody{data.Sessions})
	default:
		if r.URL.Query().Has("ended") {
			data.Notice = h.pages.text(r, "ended_notice")
		}
		h.pages.render(w, r, http.StatusOK, page.Sessions, data)
	}
}

func (h sessionsHandler) post(w http.ResponseWriter, r *http.Request, state *requestState) {
	err := h.end(w, r, state)
	switch {
	case errors.Is(err, errConfirmationRequired) && !web.WantsJSON(r):
		web.Redirect(w, r, web.WithNext(h.site.links(r).ConfirmPassword, h.site.formAction(r)))
	case errors.Is(err, errNoSuchSession) && !web.WantsJSON(r): // a double click, or another tab
		web.Redirect(w, r, h.site.formAction(r)+"?ended")
	case err != nil:
		h.writeError(w, r, err)
	default:
		web.Succeed(w, r, h.site.formAction(r)+"?ended")
	}
}

func (h sessionsHandler) end(w http.ResponseWriter, r *http.Request, state *requestState) error {
	user, err := state.user()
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
	if !others && id == state.session.Record().ID {
		return h.control.signOut(r, state)
	}
	if err := h.callers.checkRecent(r, state, confirmToEndWithin, plug.NeedAnyProof); err != nil {
		return err
	}
	if others {
		return h.control.endOthers(r, state)
	}
	return h.control.endOne(state, user.ID, id)
}
