package session_test

import (
	"bufio"
	"fmt"
	"net/http"
	"testing"

	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/session"
)

func TestFlushSendsTheCookieFirst(t *testing.T) {
	for name, flush := range map[string]func(http.ResponseWriter){
		"assertion":  func(w http.ResponseWriter) { w.(http.Flusher).Flush() },
		"controller": func(w http.ResponseWriter) { _ = http.NewResponseController(w).Flush() },
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t, session.Config{})
			seen := make(chan bool)
			a.mux.HandleFunc("/events", func(w http.ResponseWriter, r *http.Request) {
				a.sm.Put(r.Context(), "v", "early")
				flush(w)
				<-seen
				a.sm.Put(r.Context(), "v", "late")
				fmt.Fprintln(w, "data: done")
			})
			resp, err := http.Get(testserver.New(t, a.m.Middleware(a.mux)).URL + "/events")
			if err != nil {
				t.Fatal(err)
			}
			defer resp.Body.Close()
			c := a.Client().SetCookie("__Host-session=" + resp.Cookies()[0].Value)
			c.Get("/").Want(200, "v=early;")
			close(seen)
			if _, err := bufio.NewReader(resp.Body).ReadString(0); err == nil {
				t.Fatal("the stream did not end")
			}
			c.Get("/").Want(200, "v=late;")
		})
	}
}

func TestHijackSendsTheCookieFirst(t *testing.T) {
	a := newApp(t, session.Config{})
	a.mux.HandleFunc("/socket", func(w http.ResponseWriter, r *http.Request) {
		_ = a.sm.RenewToken(r.Context())
		hijack := w.(http.Hijacker).Hijack
		if r.URL.RawQuery != "" {
			hijack = http.NewResponseController(w).Hijack
		}
		conn, rw, err := hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		fmt.Fprint(rw, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: demo\r\n\r\nhello")
		_ = rw.Flush()
	})
	server := testserver.New(t, a.m.Middleware(a.mux))
	for _, path := range []string{"/socket", "/socket?controller"} {
		old := a.signedIn("ana").Cookie()
		c := server.Client().SetCookie(old)
		c.Get(path, testserver.Header{"Connection", "Upgrade"}, testserver.Header{"Upgrade", "demo"}).Want(101, "hello")
		c.Get("/").Want(200, "user=ana;")
		if c.Cookie() == old {
			t.Errorf("%s: the new token was not sent", path)
		}
	}
}

func TestEarlyHintsDoNotSealTheSession(t *testing.T) {
	a := newApp(t, session.Config{})
	a.mux.HandleFunc("/hints", func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		a.sm.Put(r.Context(), "v", "x")
	})
	c := a.Client()
	c.Get("/hints").Want(200)
	c.Get("/").Want(200, "v=x;")
}
