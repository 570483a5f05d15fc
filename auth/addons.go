package auth

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/latchkey-go/latchkey/auth/internal/plug"
	"github.com/latchkey-go/latchkey/auth/internal/web"
)

// addOns is what opt-in packages and AddFactor have added to an Auth. Requests read it without a lock.
type addOns struct {
	mu      sync.Mutex // held while changing
	current atomic.Pointer[addOnSet]
}

// An addOnSet is never changed once it is in use.
type addOnSet struct {
	features  []plug.Feature
	factors   []factor
	listeners []listener
	handlers  map[string]http.Handler // by path
	// served are the paths whose handlers the app has taken, by Mount or Handler.
	served  []string
	mounted bool
}

// A listener hears of each event. r is nil if the event came from a Go call.
type listener = func(ctx context.Context, r *http.Request, e Event)

var noAddOns addOnSet

func (o *addOns) get() *addOnSet {
	if set := o.current.Load(); set != nil {
		return set
	}
	return &noAddOns
}

// change applies edit to a copy, and puts that in use unless edit fails.
func (o *addOns) change(edit func(*addOnSet) error) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	old := o.get()
	set := &addOnSet{slices.Clone(old.features), slices.Clone(old.factors), slices.Clone(old.listeners), map[string]http.Handler{}, slices.Clone(old.served), old.mounted}
	maps.Copy(set.handlers, old.handlers)
	err := edit(set)
	if err == nil {
		o.current.Store(set)
	}
	return err
}

// serve returns the handler for path, or nil, and notes that the app has it.
func (o *addOns) serve(path string) (handler http.Handler) {
	_ = o.change(func(set *addOnSet) error {
		if handler = set.handlers[path]; handler != nil {
			set.served = append(set.served, path)
		}
		return nil
	})
	return handler
}

// seal refuses further additions, whose routes would be missing, and returns the paths of those so far.
func (o *addOns) seal() (paths []string) {
	_ = o.change(func(set *addOnSet) error {
		set.mounted, paths = true, slices.Sorted(maps.Keys(set.handlers))
		return nil
	})
	return paths
}

// addFeature adds all of a feature and its factors, or nothing. The security page comes with the first
// feature, and the code page with the first factor.
func (a *Auth) addFeature(f plug.Feature, factors ...factor) error {
	return a.site.addOns.change(func(set *addOnSet) error {
		if set.mounted {
			return fmt.Errorf("%s: set it up before calling Mount, which adds its routes", f.Name)
		}
		if slices.ContainsFunc(set.features, func(other plug.Feature) bool { return other.Name == f.Name }) {
			return fmt.Errorf("%s: it has been set up on this Auth already", f.Name)
		}
		routes, paths := slices.Clone(f.Routes), a.site.paths
		if len(set.features) == 0 {
			routes = append(routes, plug.Route{Path: paths.Security, Get: withState(securityHandler{a.responder, a.accounts}.get)})
		}
		if len(set.factors) == 0 && len(factors) > 0 {
			h := codeHandler{a.responder, a.origins, a.secondStep, a.issuer, a.onceOnly}
			routes = append(routes, plug.Route{Path: paths.Code, Get: withState(h.get), Post: withState(h.post)})
		}
		for _, route := range routes {
			if !web.IsPlainPath(route.Path) {
				return fmt.Errorf("%s: %q must be a plain path, such as /account/page", f.Name, route.Path)
			}
			if set.handlers[route.Path] != nil || a.builtInHandlers()[route.Path] != nil {
				return fmt.Errorf("%s: two handlers are at %q; move one with Paths", f.Name, route.Path)
			}
			set.handlers[route.Path] = a.endpoint(route.Path, withoutState(route.Get), withoutState(route.Post))
		}
		set.features, set.factors = append(set.features, f), append(set.factors, factors...)
		return nil
	})
}

func withState(f endpointFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { f(w, r, stateFrom(r.Context())) }
}

func withoutState(f http.HandlerFunc) endpointFunc {
	if f == nil {
		return nil
	}
	return func(w http.ResponseWriter, r *http.Request, _ *requestState) { f(w, r) }
}
