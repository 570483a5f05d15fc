package routers

import (
	"fmt"
	"net/http"

	"github.com/latchkey-go/latchkey/auth"
)

func onServeMux(a *auth.Auth) http.Handler {
	account := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, _ := auth.UserFrom(r.Context())
		fmt.Fprint(w, user.Username, " has ", a.SCS().GetString(r.Context(), "cart"))
	})
	mux := http.NewServeMux()
	mux.HandleFunc("POST /cart", func(w http.ResponseWriter, r *http.Request) {
		a.SCS().Put(r.Context(), "cart", "tea")
		fmt.Fprint(w, "added")
	})
	mux.Handle("GET /account", a.Require(account))
	mux.Handle("GET /admin", a.RequireRole("ADMIN")(account))
	a.Mount(mux) // last
	return a.Middleware(mux)
}
