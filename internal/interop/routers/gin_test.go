package routers

import (
	"bufio"
	"io"
	"net"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/latchkey-go/latchkey/auth"
)

func onGin(a *auth.Auth) http.Handler {
	account := func(c *gin.Context) {
		user, _ := auth.UserFrom(c.Request.Context())
		c.String(http.StatusOK, "%s has %s", user.Username, a.SCS().GetString(c.Request.Context(), "cart"))
	}
	g := gin.New()
	g.Use(adapt(a.Middleware))
	a.Mount(ginRouter{g})
	g.POST("/cart", func(c *gin.Context) {
		a.SCS().Put(c.Request.Context(), "cart", "tea")
		c.String(http.StatusOK, "added")
	})
	g.GET("/account", adapt(a.Require), account)
	g.GET("/admin", adapt(a.RequireRole("ADMIN")), account)
	return g
}

// adapt turns Latchkey's middleware, or any of its guards, into Gin's.
func adapt(middleware func(http.Handler) http.Handler) gin.HandlerFunc {
	return func(c *gin.Context) {
		own, passed := c.Writer, false
		defer func() { c.Writer = own }()
		middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			c.Request, c.Writer, passed = r, ginWriter{own, w}, true
			c.Next()
		})).ServeHTTP(own, c.Request)
		if !passed {
			c.Abort() // or Gin would run the guarded handler anyway
		}
	}
}

// ginWriter sends what handlers write through Latchkey, which saves the session first.
type ginWriter struct {
	gin.ResponseWriter
	w http.ResponseWriter
}

func (g ginWriter) Write(b []byte) (int, error)       { return g.w.Write(b) }
func (g ginWriter) WriteString(s string) (int, error) { return io.WriteString(g.w, s) }
func (g ginWriter) Flush()                            { g.w.(http.Flusher).Flush() }
func (g ginWriter) Unwrap() http.ResponseWriter       { return g.w }

func (g ginWriter) WriteHeaderNow() {
	if !g.Written() {
		g.w.WriteHeader(g.Status())
		g.ResponseWriter.WriteHeaderNow()
	}
}

func (g ginWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return http.NewResponseController(g.w).Hijack()
}

type ginRouter struct{ gin.IRoutes }

func (g ginRouter) Handle(path string, h http.Handler) { g.Any(path, gin.WrapH(h)) }
