package routers

import (
	"net/http"

	"github.com/labstack/echo/v5"

	"github.com/latchkey-go/latchkey/auth"
)

func onEcho(a *auth.Auth) http.Handler {
	account := func(c *echo.Context) error {
		user, _ := auth.UserFrom(c.Request().Context())
		return c.String(http.StatusOK, user.Username+" has "+a.SCS().GetString(c.Request().Context(), "cart"))
	}
	e := echo.New()
	e.Use(echo.WrapMiddleware(a.Middleware))
	a.Mount(echoRouter{e})
	e.POST("/cart", func(c *echo.Context) error {
		a.SCS().Put(c.Request().Context(), "cart", "tea")
		return c.String(http.StatusOK, "added")
	})
	e.GET("/account", account, echo.WrapMiddleware(a.Require))
	e.GET("/admin", account, echo.WrapMiddleware(a.RequireRole("ADMIN")))
	return e
}

type echoRouter struct{ *echo.Echo }

func (e echoRouter) Handle(path string, h http.Handler) { e.Any(path, echo.WrapHandler(h)) }
