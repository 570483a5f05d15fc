package session_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

func TestASlowRequestKeepsItsSessionAlive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, session.Config{})
		a.on("/upload", func(ctx context.Context) { time.Sleep(10 * time.Minute); a.sm.Put(ctx, "v", "done") })
		c := a.signedIn("ana")
		time.Sleep(29 * time.Minute)
		c.Get("/upload")
		c.Get("/").Want(200, "user=ana;v=done;")
	})
}

func TestAFailedRenewalFailsNoRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, session.Config{})
		c := a.signedIn("ana")
		time.Sleep(20 * time.Minute)
		a.store.FailWrites.Store(true)
		c.Get("/").Want(200, "user=ana;")
		a.store.FailWrites.Store(false)
		c.Get("/")
		time.Sleep(20 * time.Minute)
		c.Get("/").Want(200, "user=ana;")
	})
}
