package auth

import (
	"errors"
	"net/http"

	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// An originCheck refuses an unsafe request that another site made a browser send.
type originCheck struct{ *web.Origins }

func newOriginCheck(c Config) (originCheck, error) {
	origins, err := web.NewOrigins(web.OriginConfig{
		Trusted: c.TrustedOrigins, Exempt: c.InsecureCrossOriginPatterns, SecureCookie: !c.Session.InsecureCookie,
	})
	return originCheck{origins}, err
}

// check lets a request with a valid Bearer token pass, as a browser never adds one by itself.
func (o originCheck) check(r *http.Request) error {
	err := o.Check(r)
	if err == nil {
		return nil
	}
	if state := stateFrom(r.Context()); state != nil && state.bearer {
		return nil
	}
	if errors.Is(err, web.ErrPlainHTTP) {
		return errPlainHTTP
	}
	return errCrossOrigin
}
