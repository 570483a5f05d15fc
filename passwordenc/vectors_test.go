package passwordenc

import (
	"crypto"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/passwordenc/internal/vectors"
)

func verdict(err error) string {
	switch {
	case err == nil:
		return "match"
	case errors.Is(err, ErrMismatch):
		return "mismatch"
	}
	return "error"
}

func must[T comparable](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestSpringVectors(t *testing.T) {
	for _, file := range []string{"spring", "spring-documented", "spring-edges"} {
		for _, row := range vectors.Read(t, "testdata/"+file+".jsonl") {
			t.Run(file+"/"+row.Name, func(t *testing.T) {
				t.Parallel()
				err := Default().Verify(row.Password, row.Hash)
				if got := verdict(err); got != row.Want {
					t.Fatalf("got %s (%v), want %s", got, err, row.Want)
				}
				if _, inspectErr := Recommended().Inspect(row.Hash); (inspectErr != nil) != (row.Want == "error") {
					t.Errorf("Inspect = %v, but Verify says %s", inspectErr, row.Want)
				}
				if _, body, _ := splitID(row.Hash); row.Want == "error" && strings.Contains(err.Error(), body[max(0, len(body)-8):]) {
					t.Errorf("the error repeats the stored value: %v", err)
				}
			})
		}
	}
}

func TestSpringCustomVectors(t *testing.T) {
	encoders := map[string]Encoder{
		"pbkdf2: HMAC-SHA-512":                    PBKDF2{Hash: crypto.SHA512, Iterations: 20000, KeyLength: 64, Secret: "pepper", Base64: true},
		"pbkdf2: HMAC-SHA-1":                      PBKDF2{Hash: crypto.SHA1, Iterations: 10000, SaltLength: 8, KeyLength: 20, Secret: "s3cret"},
		"sha256 (standard): secret 'site-secret'": InsecureStandard{Secret: "site-secret"},
		"message digest: SHA-512":                 InsecureDigest{Hash: crypto.SHA512, Iterations: 5000, Base64: true},
	}
	for _, row := range vectors.Read(t, "testdata/spring-custom.jsonl") {
		name, _, _ := strings.Cut(row.Name, ",")
		e := encoders[name]
		if got := verdict(e.Verify(row.Password, row.Hash)); got != row.Want {
			t.Errorf("%s: got %s, want %s", row.Name, got, row.Want)
		}
		if err := e.Verify(row.Password+"x", row.Hash); !errors.Is(err, ErrMismatch) {
			t.Errorf("%s with a wrong password: %v", row.Name, err)
		}
		if got := encodeWithSaltOf(t, e, row.Password, row.Hash); got != row.Hash {
			t.Errorf("%s: we write %s, Spring wrote %s", row.Name, got, row.Hash)
		}
	}
}

// Given Spring's salt we write Spring's very bytes, so Spring reads what we write.
func TestWritesWhatSpringWrites(t *testing.T) {
	seen := map[string]bool{}
	for _, row := range vectors.Read(t, "testdata/spring.jsonl") {
		id, body, _ := splitID(row.Hash)
		if row.Want != "match" || seen[id] {
			continue
		}
		seen[id] = true
		t.Run(id, func(t *testing.T) {
			t.Parallel()
			e := SpringEncoders()[id]
			fresh := must(e.Encode(row.Password))
			if len(fresh) != len(body) || e.Verify(row.Password, fresh) != nil {
				t.Errorf("Encode = %s, which is unlike Spring's %s or does not verify", fresh, body)
			}
			if id == "bcrypt" { // x/crypto takes no salt
				if fresh[:7] != body[:7] {
					t.Errorf("prefix %s, want %s", fresh[:7], body[:7])
				}
			} else if got := encodeWithSaltOf(t, e, row.Password, body); got != body {
				t.Errorf("we write %s, Spring wrote %s", got, body)
			}
		})
	}
	if len(seen) != 14 || len(SpringEncoders()) != 14 {
		t.Errorf("covered %d ids of %d, want 14", len(seen), len(SpringEncoders()))
	}
}

func encodeWithSaltOf(t *testing.T, e Encoder, password, body string) string {
	t.Helper()
	decode := func(b []byte, err error) []byte {
		if err != nil {
			t.Fatal(err)
		}
		return b
	}
	fields := strings.Split(body, "$")
	switch e := e.(type) {
	case Argon2:
		return e.withDefaults().encode(password, decode(base64.RawStdEncoding.DecodeString(fields[4])))
	case Scrypt:
		return must(e.withDefaults().encode(password, decode(base64.StdEncoding.DecodeString(fields[2]))))
	case PBKDF2:
		e = e.withDefaults()
		return must(e.encode(password, decode(textForm{e.Base64}.decode("", body, e.SaltLength+e.KeyLength))[:e.SaltLength]))
	case InsecureStandard:
		return e.encode(password, decode(hex.DecodeString(body))[:8])
	case InsecureDigest:
		return e.encode(password, body[:strings.Index(body, "}")+1])
	case InsecureLDAP:
		return e.encode(password, decode(base64.StdEncoding.DecodeString(body[len("{SSHA}"):]))[20:])
	}
	return must(e.Encode(password))
}

// Whatever the stored value, there is no panic, and Inspect and Verify agree.
func FuzzVerify(f *testing.F) {
	for _, file := range []string{"spring", "spring-edges"} {
		for _, row := range vectors.Read(f, "testdata/"+file+".jsonl") {
			f.Add(row.Password, row.Hash)
		}
	}
	d := must(New(Config{
		ID: "noop", Limits: Limits{MaxBcryptCost: 4, MaxIterations: 2000, MaxMemory: 1 << 20, MaxMemoryWork: 4 << 20},
		Encoders: map[string]Encoder{"pbkdf2": PBKDF2{Hash: crypto.SHA1, Iterations: 2, SaltLength: 8}},
	}))
	f.Fuzz(func(t *testing.T, password, encoded string) {
		err := d.Verify(password, encoded)
		_, inspectErr := d.Inspect(encoded)
		d.NeedsUpgrade(encoded)
		if (verdict(err) == "error") != (inspectErr != nil) {
			t.Fatalf("Verify = %v but Inspect = %v", err, inspectErr)
		}
		if err == nil && password == "" {
			t.Fatal("an empty password matched")
		}
	})
}
