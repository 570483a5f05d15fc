package email_test

import (
	"crypto/rand"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/auth/email"
	"github.com/latchkey-go/latchkey/auth/email/smtp"
	"github.com/latchkey-go/latchkey/internal/testapp"
	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testmail"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

// BenchmarkKnownAndUnknown reports the median time of an answer for an address with an account, and for one
// without. It uses real HTTP, SQLite and SMTP, and lifts the caps so that every mail is really sent.
func BenchmarkKnownAndUnknown(b *testing.B) {
	for _, path := range []string{"/forgot-password", "/signup"} {
		b.Run(path[1:], func(b *testing.B) {
			db := testdb.Open(b, "sqlite", sqlstore.SQLiteDSN(filepath.Join(b.TempDir(), "app.db")))
			store, err := sqlstore.New(b.Context(), db, sqlstore.Config{Dialect: sqlstore.SQLite})
			must(b, err)
			defer store.Close()
			_, err = store.Users().Create(b.Context(), auth.Account{User: auth.User{Username: "ana"}, Email: "user@example.com"})
			must(b, err)
			a := testapp.New(b, func(c *auth.Config) {
				c.Users, c.Session.Store, c.OnEvent, c.Logger = store.Users(), store.Sessions(), nil, slog.New(slog.DiscardHandler)
			})
			server := testmail.New(b, testmail.StartTLS)
			sender, err := smtp.New(server.URL, "hello@example.com")
			must(b, err)
			const lifted = 1 << 30
			flows, err := email.New(a.Auth, email.Config{
				BaseURL: "https://example.com", Sender: sender, SignUp: true, Reset: true, Caps: email.Caps{PerAddress: lifted, PerClient: lifted, SignUps: lifted},
			})
			must(b, err)
			defer flows.Close()

			c, addresses := testserver.New(b, a.Routes()).Client(), [2]string{"user@example.com", "none@example.com"}
			var times [2][]time.Duration
			for b.Loop() {
				first := int(rand.Text()[0] % 2)
				for _, i := range []int{first, 1 - first} {
					began := time.Now()
					c.JSON(path, fields{"email": addresses[i]}).Want(202)
					times[i] = append(times[i], time.Since(began))
					time.Sleep(10 * time.Millisecond) // a pace that the mail server keeps up with
				}
				for server.Waiting() > 0 {
					server.Next()
				}
			}
			for i, name := range []string{"known", "unknown"} {
				slices.Sort(times[i])
				b.ReportMetric(float64(times[i][len(times[i])/2].Microseconds()), fmt.Sprint("µs/", name))
			}
		})
	}
}
