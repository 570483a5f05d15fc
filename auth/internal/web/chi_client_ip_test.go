package web

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/go-chi/chi/v5/middleware"
)

type (
	ownKey  struct{ name string }
	wrapper struct{ context.Context }
	cycle   struct {
		context.Context
		self context.Context
	}
)

func TestChisClientIPIsFoundThroughAnyContexts(t *testing.T) {
	var withIP context.Context
	middleware.ClientIPFromRemoteAddr(middleware.RequestID(middleware.URLFormat(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		withIP = r.Context()
	})))).ServeHTTP(httptest.NewRecorder(), request("GET", "/", ""))

	loop := &cycle{Context: t.Context()}
	loop.self = loop
	for _, base := range []context.Context{withIP, t.Context(), loop} {
		ctx, cancel := context.WithTimeout(context.WithValue(base, &ownKey{"clientIP"}, "203.0.113.9"), time.Hour)
		defer cancel()
		ctx = &wrapper{wrapper{context.WithoutCancel(ctx)}}
		finder := new(chiClientIP)
		for range 2 { // by the walk, then by the key
			if got, want := finder.find(ctx), middleware.GetClientIPAddr(ctx); got != want || got.IsValid() != (base == withIP) {
				t.Errorf("found %v, and chi finds %v", got, want)
			}
		}
	}
}
