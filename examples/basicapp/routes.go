package main

import (
	_ "embed"
	"encoding/json"
	"html/template"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/latchkey-go/latchkey/auth"
)

func routes(a *auth.Auth) http.Handler {
	r := chi.NewRouter()
	r.Get("/healthz", healthz)
	r.Group(func(r chi.Router) {
		r.Use(a.Middleware)
		a.Mount(r)
		r.Get("/", page(a, "Home", "Anyone can see this page."))
		r.With(a.Require).Get("/account", page(a, "Account", "Only people who are signed in can see this page."))
		r.With(a.RequireSecondFactor).Get("/vault", page(a, "Vault", "Only people with a second factor can see this page."))
		r.With(a.RequireRole("ADMIN")).Get("/admin", page(a, "Admin", "Only the role ADMIN can see this page."))
		r.With(a.RequireAPI).Get("/api/me", me)
	})
	return r
}

type (
	health struct {
		Status string `json:"status"`
	}
	profile struct {
		Username string   `json:"username"`
		Roles    []string `json:"roles"`
	}
)

func writeJSON[T health | profile](w http.ResponseWriter, body T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(body)
}

func healthz(w http.ResponseWriter, _ *http.Request) { writeJSON(w, health{"ok"}) }

func me(w http.ResponseWriter, r *http.Request) {
	user, _ := auth.UserFrom(r.Context())
	if user.Roles == nil {
		user.Roles = []string{}
	}
	writeJSON(w, profile{user.Username, user.Roles})
}

var (
	//go:embed page.html
	pageHTML     string
	pageTemplate = template.Must(template.New("page").Parse(pageHTML))
)

func page(a *auth.Auth, title, text string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		user, _ := auth.UserFrom(r.Context())
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Cache-Control", "no-store") // the public page names the user too
		_ = pageTemplate.Execute(w, struct {
			Title, Text, StyleURL string
			User                  auth.User
		}{title, text, a.StyleURL(r), user})
	}
}
