package session_test

import (
	"context"
	"crypto/rand"
	"encoding/gob"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/session"
)

func TestRotationKeepsTheDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newApp(t, session.Config{Lifetime: 20 * time.Minute, RememberMe: true})
		a.on("/renew", func(ctx context.Context) { _ = a.sm.RenewToken(ctx) })
		a.on("/extend", func(ctx context.Context) { a.sm.SetDeadline(ctx, time.Now().Add(time.Hour)) })
		a.on("/shorten", func(ctx context.Context) {
			a.sm.Put(ctx, "v", "x")
			a.sm.SetDeadline(ctx, time.Now().Add(time.Minute))
			_, _, _ = a.sm.Commit(ctx)
		})
		c, remembered := a.signedIn("ana"), a.signedIn("ana?remember")
		c.Get("/shorten").Want(503)
		a.Client().Get("/shorten").Want(503)
		remembered.Get("/renew").Want(200)
		old := c.Cookie()
		time.Sleep(19 * time.Minute)
		c.Get("/renew")
		c.Get("/extend")
		c.Get("/").Want(200, "user=ana;")
		a.Client().SetCookie(old).Get("/").Want(200, "user=;")
		time.Sleep(time.Minute)
		c.Get("/").Want(200, "user=;")
		time.Sleep(29 * 24 * time.Hour)
		remembered.Get("/").Want(200, "user=ana;")
	})
}

func TestSignOutIsNotOutrunByRenewal(t *testing.T) {
	a := newApp(t, session.Config{})
	held, release, answer := make(chan bool), make(chan bool), make(chan testserver.Response)
	a.on("/renew", func(ctx context.Context) { _ = a.sm.RenewToken(ctx) })
	a.on("/slow-out", func(ctx context.Context) { held <- true; <-release; _ = session.From(ctx).End() })
	c := a.signedIn("ana")
	slow := a.Client().SetCookie(c.Cookie())
	go func() { answer <- slow.Get("/slow-out") }()
	<-held
	c.Get("/renew")
	c.Get("/").Want(200, "user=ana;")
	close(release)
	(<-answer).Want(200)
	c.Get("/").Want(200, "user=;")
}

func TestAFailedSaveStillSendsTheTokenThatReplacedTheOld(t *testing.T) {
	a := newApp(t, session.Config{})
	a.on("/again", func(ctx context.Context) {
		ticket, _ := session.From(ctx).Start(session.Login{UserID: "ana"})
		if printed := fmt.Sprintf("%v %+v %#v", ticket, session.From(ctx), session.From(ctx)); strings.Contains(printed, a.sm.Token(ctx)) {
			t.Error("the token can be printed")
		}
		a.sm.Put(ctx, "v", "flash")
		a.store.FailWrites.Store(true)
	})
	c := a.signedIn("ana")
	c.Get("/again").Want(503)
	c.Get("/").Want(200, "user=ana;")
}

func TestSCSDestroySignsOut(t *testing.T) {
	a := newApp(t, session.Config{})
	a.on("/destroy", func(ctx context.Context) { _ = a.sm.Destroy(ctx) })
	a.on("/clear", func(ctx context.Context) { _ = a.sm.Clear(ctx) })
	a.on("/destroy-renew", func(ctx context.Context) { _, _ = a.sm.Destroy(ctx), a.sm.RenewToken(ctx) })
	a.on("/destroy-flash", func(ctx context.Context) { _ = a.sm.Destroy(ctx); a.sm.Put(ctx, "v", "bye") })
	a.on("/destroy-panic", func(ctx context.Context) { _ = a.sm.Destroy(ctx); panic(http.ErrAbortHandler) })
	a.mux.HandleFunc("/destroy-late", func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusOK)
		_ = a.sm.Destroy(r.Context())
	})
	for path, want := range map[string]string{
		"/destroy": "v=;", "/clear": "v=;", "/destroy-renew": "v=;", "/destroy-flash": "v=bye;", "/destroy-panic": "v=;", "/destroy-late": "v=;",
	} {
		c := a.signedIn("ana")
		c.Get("/put/x")
		old := c.Cookie()
		_, _ = c.Try(t.Context(), "POST", path, "")
		c.Get("/").Want(200, "user=;"+want)
		a.Client().SetCookie(old).Get("/").Want(200, "user=;v=;")
	}
}

func TestValuesPutWithARenewalNeverReachAnotherToken(t *testing.T) {
	for name, upset := range map[string]func(*app, *testserver.Client){
		"panic":            func(*app, *testserver.Client) { panic(http.ErrAbortHandler) },
		"store failure":    func(a *app, _ *testserver.Client) { a.store.FailWrites.Store(true) },
		"the other renews": func(_ *app, other *testserver.Client) { other.Get("/renew") },
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t, session.Config{})
			c := a.signedIn("ana")
			other := a.Client().SetCookie(c.Cookie())
			a.on("/renew", func(ctx context.Context) { _ = a.sm.RenewToken(ctx) })
			a.on("/elevate", func(ctx context.Context) {
				_ = a.sm.RenewToken(ctx)
				a.sm.Put(ctx, "v", "admin")
				upset(a, other)
			})
			_, _ = c.Try(t.Context(), "POST", "/elevate", "")
			other.Get("/").Want(200, "user=ana;v=;")
		})
	}
}

func TestAPanicSavesNoValues(t *testing.T) {
	a := newApp(t, session.Config{})
	a.on("/panic", func(ctx context.Context) { a.sm.Put(ctx, "v", "half done"); panic(http.ErrAbortHandler) })
	c := a.signedIn("ana")
	_, _ = c.Try(t.Context(), "POST", "/panic", "")
	c.Get("/").Want(200, "user=ana;v=;")
}

func TestOneChangeIsOneWrite(t *testing.T) {
	gob.Register(map[string]int{}) // which gob encodes in no fixed order
	a := newApp(t, session.Config{})
	a.on("/cart", func(ctx context.Context) {
		a.sm.Put(ctx, "cart", map[string]int{"a": 1, "b": 2, "c": 3, "d": 4, rand.Text(): 5})
	})
	c := a.signedIn("ana")
	for range 10 {
		c.Get("/cart").Want(200)
	}
	if n := a.store.Updates.Load(); n != 10 {
		t.Errorf("%d writes for 10 changes", n)
	}
}
