package session_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

func Example() {
	m, err := session.New(session.Config{IdleTimeout: 15 * time.Minute})
	if err != nil {
		log.Fatal(err)
	}
	defer m.Close()

	visits := m.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		n := m.SCS().GetInt(r.Context(), "visits") + 1
		m.SCS().Put(r.Context(), "visits", n)
		fmt.Println("visit", n)
	}))

	first := httptest.NewRecorder()
	visits.ServeHTTP(first, httptest.NewRequest("GET", "/", nil))
	again := httptest.NewRequest("GET", "/", nil)
	again.AddCookie(first.Result().Cookies()[0])
	visits.ServeHTTP(httptest.NewRecorder(), again)
	// Output:
	// visit 1
	// visit 2
}
