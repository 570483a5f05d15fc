package auth

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/latchkey-go/latchkey/auth/internal/page"
	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// codeHandler finishes a pending sign-in. It takes code, and answers as the login handler does.
type codeHandler struct {
	*responder
	origins    originCheck
	secondStep *secondStep
	issuer     *issuer
	once       *onceOnly
}

func (h codeHandler) get(w http.ResponseWriter, r *http.Request, state *requestState) {
	pending, err := h.issuer.pending.find(r)
	if err != nil {
		h.startAgain(w, r, state, pending, err)
		return
	}
	h.pages.render(w, r, http.StatusOK, page.Code, codePage(pending))
}

func codePage(p pendingSignIn) Page {
	return Page{Username: p.Identity.user.Username, Next: p.Options.Next, PostsToItself: true, userID: p.Identity.user.ID}
}

func (h codeHandler) post(w http.ResponseWriter, r *http.Request, state *requestState) {
	pending, pendingErr := h.issuer.pending.find(r)
	fields, err := readFields(w, r)
	if err == nil {
		pending, err = h.issuer.signInOnce(r, h.once, fields, func() (pendingSignIn, error) {
			if pendingErr != nil {
				return pending, pendingErr
			}
			id, err := h.secondStep.complete(r, pending.Identity, fields.Get("code"))
			if err != nil {
				return pending, err
			}
			return pendingSignIn{id, pending.Options}, nil
		})
	}
	switch {
	case errors.Is(err, errSignInExpired), errors.Is(err, ErrNotSignedIn):
		h.startAgain(w, r, state, pending, errSignInExpired)
	case err != nil:
		h.writeErrorOnPage(w, r, err, page.Code, codePage(pending))
	default:
		h.signedIn(w, r, h.origins, pending.Identity.user, pending.Options.Next)
	}
}

// startAgain answers a request that has no sign-in to finish. It has expired, or another tab has finished it.
func (h codeHandler) startAgain(w http.ResponseWriter, r *http.Request, state *requestState, pending pendingSignIn, err error) {
	links, next := h.site.links(r), cmp.Or(pending.Options.Next, web.Next(r, nil))
	_, anonymous := state.user()
	switch {
	case web.WantsJSON(r) && (r.Method == http.MethodPost || !web.ExpectsPage(r)):
		h.writeErrorJSON(w, r, err)
	case anonymous == nil && pending.Identity.user.ID == "":
		web.Redirect(w, r, cmp.Or(next, links.Home))
	default:
		web.Redirect(w, r, web.WithFlag(web.WithNext(links.Login, next), "expired"))
	}
}
