package passwordenc_test

import (
	"crypto"
	"crypto/md5" //nolint:gosec // the old format under test
	"encoding/base64"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/crypto/argon2"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/internal/vectors"
)

const md5OfPassword = "5f4dcc3b5aa765d61d8327deb882cf99"

func encoderWith(tb testing.TB, c passwordenc.Config) *passwordenc.Delegating {
	tb.Helper()
	d, err := passwordenc.New(c)
	if err != nil {
		tb.Fatal(err)
	}
	return d
}

func strengthened(tb testing.TB, d *passwordenc.Delegating, encoded string) string {
	tb.Helper()
	strong, err := d.Strengthen(encoded)
	if err != nil || strong == encoded {
		tb.Fatalf("%s: %v", encoded, err)
	}
	return strong
}

func TestStrengthenKeepsEachOfSpringsPasswords(t *testing.T) {
	d, seen := passwordenc.Recommended(), map[string]bool{}
	for _, row := range vectors.Read(t, "testdata/spring.jsonl") {
		id, _, _ := strings.Cut(row.Hash, "}")
		if row.Want != "match" || id == "{bcrypt" || seen[id] {
			continue
		}
		seen[id] = true
		strong := strengthened(t, d, row.Hash)
		if err := passwordenc.Default().Verify(row.Password, strong); err != nil {
			t.Errorf("%s: %v", id, err)
		}
		if err := d.Verify(row.Password+"x", strong); !errors.Is(err, passwordenc.ErrMismatch) {
			t.Errorf("%s, a wrong password: %v", id, err)
		}
		if info, _ := d.Inspect(strong); info.Weak || d.NeedsUpgrade(strong) == (id == "{noop") {
			t.Errorf("%s: %+v, NeedsUpgrade %t", id, info, d.NeedsUpgrade(strong))
		}
		if again, err := d.Strengthen(strong); again != strong {
			t.Errorf("%s was strengthened twice: %v", id, err)
		}
		if id == "{ldap" { // whose salt comes last
			row.Hash = row.Hash[:len("{ldap}{SSHA}")+24]
		}
		if end := row.Hash[max(0, len(row.Hash)-16):]; strings.Contains(strong, end) {
			t.Errorf("%s keeps its digest: %s", id, strong)
		}
	}
	if len(seen) != 13 {
		t.Errorf("only %d ids were tried", len(seen))
	}
}

func TestWrappedVersion1(t *testing.T) {
	for _, row := range vectors.Read(t, "testdata/wrapped-v1.jsonl") {
		if err := passwordenc.Recommended().Verify(row.Password, row.Hash); err != nil {
			t.Errorf("%s: %v", row.Name, err)
		}
	}

	// Built from the description in docs/formats.md.
	strong := strengthened(t, passwordenc.Default(), "{MD5}"+md5OfPassword)
	fields := strings.Split(strong, "$")
	salt, _ := base64.RawStdEncoding.DecodeString(fields[len(fields)-2])
	digest, b64 := md5.Sum([]byte("password")), base64.RawStdEncoding.EncodeToString
	want := fmt.Sprintf("{wrapped@v1}{MD5}%032d$argon2id$v=19$m=19456,t=2,p=1$%s$%s", 0, b64(salt), b64(argon2.IDKey(digest[:], salt, 2, 19456, 1, 32)))
	if strong != want {
		t.Errorf("got %s\nwant %s", strong, want)
	}
	for _, leaked := range []string{md5OfPassword, string(digest[:]), ""} {
		if err := passwordenc.Default().Verify(leaked, strong); !errors.Is(err, passwordenc.ErrMismatch) {
			t.Errorf("%q as the password: %v", leaked, err)
		}
	}
}

func TestWrappingNeedsNoSecretOfTheOldEncoder(t *testing.T) {
	for id, old := range map[string]passwordenc.Encoder{
		"pbkdf2": passwordenc.PBKDF2{Hash: crypto.SHA1, Iterations: 10, SaltLength: 8, Secret: "site secret"},
		"sha256": &passwordenc.InsecureStandard{Secret: "site secret"},
		"MD5":    passwordenc.InsecureDigest{Hash: crypto.MD5, Iterations: 7},
	} {
		hash, _ := old.Encode("password")
		app := encoderWith(t, passwordenc.Config{Encoders: map[string]passwordenc.Encoder{id: old}})
		if err := app.Verify("password", strengthened(t, passwordenc.Recommended(), "{"+id+"}"+hash)); err != nil {
			t.Errorf("%s: %v", id, err)
		}
	}
}

func TestWhatStrengthenLeaves(t *testing.T) {
	d := passwordenc.Recommended()
	current, _ := d.Encode("password")
	cheapBcrypt, _ := passwordenc.Bcrypt{Cost: 4}.Encode("password")
	for encoded, want := range map[string]error{
		current: nil, "": nil, "{noop}": nil, "{bcrypt}" + cheapBcrypt: passwordenc.ErrUnsupported,
		"{MD5}5f4d": passwordenc.ErrDamaged, md5OfPassword: passwordenc.ErrMissingID, "{pepper@v1}k$AAAA": passwordenc.ErrUnknownID,
	} {
		can, canErr := d.CanStrengthen(encoded)
		got, err := d.Strengthen(encoded)
		if can || !errors.Is(canErr, want) || !errors.Is(err, want) || (want == nil && got != encoded) {
			t.Errorf("%s: %t, %v; %s, %v", encoded, can, canErr, got, err)
		}
	}
}

func TestPlainTextIsEncodedWhole(t *testing.T) {
	d := passwordenc.Default()
	for _, password := range []string{"short ", strings.Repeat("x", 72), strings.Repeat("x", 100)} {
		for _, id := range []string{"{noop}", "{ldap}"} {
			strong := strengthened(t, d, id+password)
			if strings.Contains(strong, "wrapped") || d.Verify(password, strong) != nil || d.Verify(password+"x", strong) == nil {
				t.Errorf("%s, %d bytes: %s", id, len(password), strong)
			}
		}
	}
}

// lowerCase verifies in another way than the encoder that it embeds.
type lowerCase struct{ passwordenc.InsecureDigest }

func (l lowerCase) Verify(password, encoded string) error {
	return l.InsecureDigest.Verify(strings.ToLower(password), encoded)
}

func TestAWrappedValueThatCannotBeReadIsNeverAMismatch(t *testing.T) {
	bare := passwordenc.InsecureDigest{Hash: crypto.MD5}
	withID := strengthened(t, passwordenc.Recommended(), "{MD5}"+md5OfPassword)
	withoutID := strengthened(t, encoderWith(t, passwordenc.Config{Fallback: bare}), md5OfPassword)
	plain := passwordenc.Config{Fallback: passwordenc.InsecurePlainText{}}
	for name, c := range map[string]struct {
		config  passwordenc.Config
		encoded string
		want    error
	}{
		"the same fallback":   {passwordenc.Config{Fallback: bare}, withoutID, nil},
		"no fallback":         {passwordenc.Config{}, withoutID, passwordenc.ErrUnsupported},
		"a plain fallback":    {plain, withoutID, passwordenc.ErrUnsupported},
		"a changed encoder":   {passwordenc.Config{Fallback: lowerCase{bare}}, withoutID, passwordenc.ErrUnsupported},
		"a dropped id":        {passwordenc.Config{Drop: []string{"MD5"}}, withID, passwordenc.ErrUnknownID},
		"a later version":     {plain, strings.Replace(withID, "@v1", "@v2", 1), passwordenc.ErrUnsupported},
		"encrypted":           {plain, "{pepper@v1}k$AAAA", passwordenc.ErrUnknownID},
		"wrapped twice":       {plain, "{wrapped@v1}" + withID + withID[strings.Index(withID, "$"):], passwordenc.ErrDamaged},
		"a digest left in it": {plain, strings.Replace(withID, "0000", "1234", 1), passwordenc.ErrDamaged},
		"padded":              {plain, withID + "  ", nil},
	} {
		if err := encoderWith(t, c.config).Verify("password", c.encoded); !errors.Is(err, c.want) {
			t.Errorf("%s: %v", name, err)
		}
	}
	for n := len("{wrapped@v1}"); n < len(withID); n++ {
		if err := passwordenc.Default().Verify("password", withID[:n]); !errors.Is(err, passwordenc.ErrDamaged) {
			t.Errorf("cut to %d: %v", n, err)
		}
	}
}

func TestLimitsApplyToBothLayers(t *testing.T) {
	old, _ := passwordenc.Scrypt{N: 1 << 14}.Encode("password") // 16 MiB
	strong := strengthened(t, passwordenc.Recommended(), "{scrypt}"+old)
	for name, c := range map[string]struct {
		limits   passwordenc.Limits
		from, to string
	}{
		"the old hash":   {passwordenc.Limits{}, "$e0801$", "$1e0801$"},
		"the wrapper":    {passwordenc.Limits{}, "m=19456,t=2", "m=4294967295,t=4294967295"},
		"their memory":   {passwordenc.Limits{MaxMemory: 30 << 20}, "", ""},
		"all their work": {passwordenc.Limits{MaxMemoryWork: 50 << 20}, "", ""},
	} {
		d := encoderWith(t, passwordenc.Config{Limits: c.limits})
		if err := d.Verify("password", strings.Replace(strong, c.from, c.to, 1)); !errors.Is(err, passwordenc.ErrOverLimit) {
			t.Errorf("%s: %v", name, err)
		}
		if _, err := d.Strengthen("{scrypt}" + old); c.from == "" && !errors.Is(err, passwordenc.ErrOverLimit) {
			t.Errorf("%s: it was wrapped beyond the limit: %v", name, err)
		}
	}

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := passwordenc.Default().Verify("password", strong)
	runtime.ReadMemStats(&after)
	if info, _ := passwordenc.Default().Inspect(strong); err != nil || after.TotalAlloc-before.TotalAlloc > 36<<20 || info.Memory != 35<<20 {
		t.Errorf("it reports %d bytes and allocated %d: %v", info.Memory, after.TotalAlloc-before.TotalAlloc, err)
	}
}

func BenchmarkStrengthen(b *testing.B) {
	d := passwordenc.Recommended()
	for b.Loop() {
		strengthened(b, d, "{MD5}"+md5OfPassword)
	}
}
