package routers

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/latchkey-go/latchkey/auth"
)

func onEcho4(a *auth.Auth) http.Handler {
	account := func(c echo.Context) error {
		user, _ := auth.UserFrom(c.Request().Context())
		return c.String(http.StatusOK, user.Username+" has "+a.SCS().GetString(c.Request().Context(), "cart"))
	}
	e := echo.New()
	e.Use(echo.WrapMiddleware(a.Middleware))
	a.Mount(echo4Router{e})
	e.POST("/cart", func(c echo.Context) error {
		a.SCS().Put(c.Request().Context(), "cart", "tea")
		return c.String(http.StatusOK, "added")
	})
	e.GET("/account", account, echo.WrapMiddleware(a.Require))
	e.GET("/admin", account, echo.WrapMiddleware(a.RequireRole("ADMIN")))
	return e
}

type echo4Router struct{ *echo.Echo }

func (e echo4Router) Handle(path string, h http.Handler) { e.Any(path, echo.WrapHandler(h)) }
