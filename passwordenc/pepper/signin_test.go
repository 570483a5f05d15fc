package pepper_test

import (
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/keyring"
	"github.com/latchkey-go/latchkey/passwordenc/pepper"
)

// slow is an old format, "slow:" and the password, that takes 600 ms on the test's clock.
type slow struct{}

func (slow) Inspect(string) (passwordenc.Info, error) {
	return passwordenc.Info{Format: "slow", Iterations: 100_000, Weak: true}, nil
}

func (slow) Verify(string, string) error { return passwordenc.ErrUnsupported } // only wrapped values are stored

func (slow) Split(encoded string) (passwordenc.Parts, error) {
	return passwordenc.Parts{Digest: []byte(encoded), Blank: "slow:", Derive: []func(string) ([]byte, error){func(password string) ([]byte, error) {
		time.Sleep(600 * time.Millisecond)
		return []byte("slow:" + password), nil
	}}}, nil
}

func TestFailuresLookAlikeAndSignInMovesAHash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inner := must(passwordenc.New(passwordenc.Config{ID: "new", Encoders: map[string]passwordenc.Encoder{"new": cheap}, Fallback: slow{}}))
		hash, wrapped := must(inner.Encode("password")), must(inner.Strengthen("slow:password"))
		users := new(auth.MemoryUsers)
		for name, stored := range map[string]string{
			"plain": hash, "old": must(pepper.Encrypt(ring(oldKey), hash)), "wrapped": must(pepper.Encrypt(ring(newKey), wrapped)),
			"lost": must(pepper.Encrypt(ring(must(keyring.NewKey("gone"))), hash)),
		} {
			if err := users.Put(auth.Account{User: auth.User{Username: name}, PasswordHash: stored}); err != nil {
				t.Fatal(err)
			}
		}
		var log strings.Builder
		encoder := must(pepper.New(pepper.Config{Keys: ring(newKey, oldKey), Encoder: inner}))
		a := must(auth.New(auth.Config{Users: users, Encoder: encoder, Logger: slog.New(slog.NewTextHandler(&log, nil))}))
		defer a.Close()
		mux := http.NewServeMux()
		a.Mount(mux)
		server := testserver.OverPipes(t, a.Middleware(mux))
		login := func(name, password string) (testserver.Response, time.Duration) {
			began := time.Now()
			response := server.Client().JSON("/login", testserver.Fields{"username": name, "password": password})
			return response, time.Since(began)
		}
		time.Sleep(time.Minute) // for the survey of the table

		unknown, usual := login("nobody", "password")
		for name, password := range map[string]string{"lost": "password", "old": "wrong", "wrapped": "wrong", "plain": "wrong"} {
			if got, took := login(name, password); got.Want(401).Body != unknown.Body || took != usual {
				t.Errorf("%s: %s after %v; an unknown user: %s after %v", name, got.Body, took, unknown.Body, usual)
			}
		}
		if text := log.String(); !strings.Contains(text, "level=ERROR") || !strings.Contains(text, `add the key named \"gone\"`) {
			t.Errorf("the log does not name the missing key:\n%s", text)
		}

		for _, name := range []string{"plain", "old", "wrapped"} {
			response, _ := login(name, "password")
			response.Want(200)
			now := must(users.UserByName(t.Context(), name)).PasswordHash
			if !pepper.IsEncrypted(now) || !strings.HasPrefix(must(pepper.Decrypt(ring(newKey), now)), "{new}") {
				t.Errorf("%s is now %s", name, now)
			}
		}
	})
}
