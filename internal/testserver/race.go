package testserver

import (
	"net/http"
	"sync"
	"testing"

	"github.com/latchkey-go/latchkey/session"
)

// RaceSignOut runs two servers on one store, each with its own connection from connect. In each of
// 1,000 rounds both load the session, and then one signs out while the other writes a value and,
// every other round, renews the token. The session must stay ended.
func RaceSignOut(t *testing.T, connect func() session.Store) {
	meet := make(chan bool)
	a, b := racingServer(t, connect(), meet).Client(), racingServer(t, connect(), meet).Client()
	for round := 0; round < 1000 && !t.Failed(); round++ {
		a.Get("/in").Want(200)
		b.SetCookie(a.Cookie())
		var both sync.WaitGroup
		both.Go(func() { a.Get([]string{"/write", "/write?renew"}[round%2]).Want(200) })
		b.Get("/out").Want(200)
		both.Wait()
		a.Get("/").Want(401)
	}
}

func racingServer(t *testing.T, store session.Store, meet chan bool) *Server {
	m, err := session.New(session.Config{Store: store})
	if err != nil {
		t.Fatal(err)
	}
	return New(t, m.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, s := r.Context(), session.From(r.Context())
		var err error
		switch r.URL.Path {
		case "/in":
			_, err = s.Start(session.Login{UserID: "ana"})
		case "/out":
			<-meet
			err = s.End()
		case "/write":
			meet <- true
			if m.SCS().Put(ctx, "v", "late"); r.URL.RawQuery != "" {
				err = m.SCS().RenewToken(ctx)
			}
		default:
			if s.Record().UserID == "" {
				w.WriteHeader(http.StatusUnauthorized)
			}
		}
		if err != nil {
			t.Error(err)
		}
	})))
}
