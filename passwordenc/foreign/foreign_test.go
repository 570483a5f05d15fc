package foreign_test

import (
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/foreign"
	"github.com/latchkey-go/latchkey/passwordenc/internal/vectors"
)

func rows(tb testing.TB) []vectors.Row {
	return slices.Concat(vectors.Read(tb, "testdata/other-systems.jsonl"), vectors.Read(tb, "testdata/more-systems.jsonl"),
		vectors.Read(tb, "testdata/spellings.jsonl"), frameworkRows(tb))
}

func TestEveryRowSignsInAndIsRehashed(t *testing.T) {
	encoder, err := passwordenc.New(passwordenc.Config{
		ID: "new", Encoders: map[string]passwordenc.Encoder{"new": passwordenc.Argon2{MemoryKiB: 8}},
		Fallback: foreign.Verifier{}, Drop: []string{"MD5"}, // LDAP's {MD5} is not Spring's
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range rows(t) {
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			users := new(auth.MemoryUsers)
			_ = users.Put(auth.Account{User: auth.User{Username: "ana"}, PasswordHash: row.Hash + "  "})
			a, err := auth.New(auth.Config{Users: users, Encoder: encoder, Logger: slog.New(slog.DiscardHandler)})
			if err != nil {
				t.Fatal(err)
			}
			defer a.Close()
			if err := encoder.Verify(row.Password+"x", row.Hash); !errors.Is(err, passwordenc.ErrMismatch) {
				t.Errorf("a wrong password: %v", err)
			}
			if _, err := a.Authenticate(httptest.NewRequest("POST", "/", nil), "ana", row.Password); err != nil {
				t.Fatal(err)
			}
			if now, _ := users.UserByName(t.Context(), "ana"); !strings.HasPrefix(now.PasswordHash, "{new}") || encoder.Verify(row.Password, now.PasswordHash) != nil {
				t.Errorf("the hash is now %s", now.PasswordHash)
			}
		})
	}
}

func TestACutHashIsNamed(t *testing.T) {
	for _, row := range rows(t) {
		cut := row.Hash[:len(row.Hash)-9]
		if strings.Contains(row.Name, "argon2") { // its key may have any length from 16 bytes
			cut = row.Hash[:strings.LastIndex(row.Hash, "$")+20]
		}
		if _, err := (foreign.Verifier{}).Inspect(cut); err == nil || strings.Contains(err.Error(), cut[len(cut)-10:]) {
			t.Errorf("%s: %v", row.Name, err)
		}
	}
}

func TestNothingIsPlainText(t *testing.T) {
	for _, s := range []string{"password", "", "5f4dcc3b5aa765d61d8327deb882cf99", "abJnggxhB/yWI", "pa$$word", "$ecret", "{CLEARTEXT}x", "{CRYPT}x", "Always", "*star"} {
		if err := (foreign.Verifier{}).Verify(s, s); !errors.Is(err, passwordenc.ErrMissingID) {
			t.Errorf("%q: %v", s, err)
		}
	}
	locked := "!" + rows(t)[0].Hash
	for _, marker := range []string{"!", "*", "!!", "*LK*", locked} {
		for _, password := range []string{marker, "password", ""} {
			if err := (foreign.Verifier{}).Verify(password, marker); !errors.Is(err, passwordenc.ErrMismatch) {
				t.Errorf("%q against %q: %v", password, marker, err)
			}
		}
	}
	encoder, _ := passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}})
	if err := encoder.Verify("x", "{BCRYPT}x"); !errors.Is(err, passwordenc.ErrUnknownID) {
		t.Errorf("an id that the fallback does not know either: %v", err)
	}
}

func TestLimitsApplyBeforeAnyWork(t *testing.T) {
	costs := strings.NewReplacer(
		"$260000$", "$2000000000$", "$29000$", "$2000000000$", "m=102400", "m=99999999", "m=65536", "m=99999999", "m=1024,", "m=99999999,",
		"$2b$12", "$2b$31", "$2y$10", "$2y$31", "$P$B", "$P$S", "rounds=1", "rounds=999991", "$j9T$", "$jRT$", "ln=12", "ln=30",
		"scrypt$1024", "scrypt$1073741824", "AQAAAAEAACcQ", "AQAAAAF/ACcQ",
		"$500000$", "$2000000000$", ":260000$", ":2000000000$", "scrypt:32768", "scrypt:1073741824", "$S$D", "$S$S", "ln=14", "ln=30", ",n=14", ",n=30",
		"ln=1024", "ln=1073741824", "i=1000,", "i=2000000000,", "r=4$", "r=31$")
	tried := 0
	for _, row := range rows(t) {
		if costly := costs.Replace(row.Hash); costly != row.Hash {
			tried++
			if err := (foreign.Verifier{}).Verify("x", costly); !errors.Is(err, passwordenc.ErrOverLimit) {
				t.Errorf("%s: %v", row.Name, err)
			}
		}
	}
	if tried < 40 {
		t.Errorf("only %d rows were made costly", tried)
	}
	strict, _ := passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}, Limits: passwordenc.Limits{MaxIterations: 1000}})
	if err := strict.Verify("x", rows(t)[0].Hash); !errors.Is(err, passwordenc.ErrOverLimit) {
		t.Errorf("the delegating encoder's limit: %v", err)
	}
}

func TestMemoryIsReportedForTheBound(t *testing.T) {
	want := map[string]int64{"django argon2": 100 << 20, "argon2d": 1 << 20, "yescrypt": 16 << 20, "passlib scrypt": 4 << 20, "django scrypt": 1 << 20,
		"better-auth": 32 << 20, "werkzeug scrypt": 32 << 20, "firebase scrypt": 16 << 20, "supabase": 16 << 20, "kratos scrypt, N 1024": 1 << 20}
	for _, row := range rows(t) {
		if info, _ := (foreign.Verifier{}).Inspect(row.Hash); want[row.Name] != 0 && info.Memory != want[row.Name] {
			t.Errorf("%s: %d bytes", row.Name, info.Memory)
		}
	}
}

func FuzzVerify(f *testing.F) {
	for _, row := range rows(f) {
		f.Add(row.Hash)
	}
	f.Add("$y$j7.$U2.GmpybcnH9MVzl6KDUF0$Ja3wK6UUlIhNojWXkH9XfX/hxtV1vXFyjHl/RKBb6k5")
	f.Add("$scrypt$ln=2,r=1,p=1$oHROKaVUCkGIEcL4n3MuBQ$ls4+n5zrpMG4qPkrWXmpeIuejoymo7jNB/Dj8Q/dEq8")
	v := foreign.Verifier{Limits: passwordenc.Limits{MaxBcryptCost: 4, MaxIterations: 2000, MaxMemory: 1 << 20, MaxMemoryWork: 3 << 20}}
	f.Fuzz(func(t *testing.T, encoded string) {
		_, inspectErr := v.Inspect(encoded)
		err := v.Verify("no seed has this password", encoded)
		if err == nil || (inspectErr != nil && errors.Is(err, passwordenc.ErrMismatch)) {
			t.Fatalf("Verify = %v, Inspect = %v", err, inspectErr)
		}
	})
}

func Example() {
	encoder, err := passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}})
	if err != nil {
		log.Fatal(err)
	}
	const fromHtpasswd = "$apr1$lFffYklp$iMt/S/0le3w/fBuWQyNTN0"
	fmt.Println(encoder.Verify("password", fromHtpasswd), encoder.NeedsUpgrade(fromHtpasswd))
	// Output: <nil> true
}
