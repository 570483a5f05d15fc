package pepper_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/internal/vectors"
	"github.com/latchkey-go/latchkey/passwordenc/keyring"
	"github.com/latchkey-go/latchkey/passwordenc/pepper"
)

// must is for set-up that cannot fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	oldKey, newKey = must(keyring.NewKey("old")), must(keyring.NewKey("new"))
	cheap          = passwordenc.Argon2{MemoryKiB: 8}
)

func ring(keys ...string) *keyring.Ring { return must(keyring.Parse(strings.Join(keys, ","))) }

func encoder(keys ...string) *pepper.Encoder {
	return must(pepper.New(pepper.Config{Keys: ring(keys...), Encoder: cheap}))
}

func TestVersion1(t *testing.T) {
	e := must(pepper.New(pepper.Config{Keys: must(keyring.FromFile("testdata/keys-v1.txt"))}))
	for _, row := range vectors.Read(t, "testdata/encrypted-v1.jsonl") {
		if info, _ := e.Inspect(row.Hash); info.Format != row.Name || e.Verify(row.Password, row.Hash+"  ") != nil {
			t.Errorf("%s: %+v", row.Name, info)
		}
		if err := e.Verify("wrong", row.Hash); !errors.Is(err, passwordenc.ErrMismatch) {
			t.Errorf("%s, a wrong password: %v", row.Name, err)
		}
	}
}

func TestAStoredValueShowsNothingOfItsHash(t *testing.T) {
	e := encoder(oldKey)
	stored := must(e.Encode("password"))
	hash := must(pepper.Decrypt(ring(oldKey), stored))
	if !strings.HasPrefix(stored, "{pepper@v1}old$") || strings.Contains(stored, hash[len(hash)-20:]) || cheap.Verify("password", hash) != nil {
		t.Errorf("%s holds %s", stored, hash)
	}
	if printed := fmt.Sprintf("%v %+v %#v", e, e, e); strings.Contains(printed, oldKey[4:20]) {
		t.Errorf("the key is printed: %s", printed)
	}
}

func TestRollingOutAndRotating(t *testing.T) {
	plain := must(cheap.Encode("password"))
	underOld, underNew := must(encoder(oldKey).Encode("password")), must(encoder(newKey).Encode("password"))
	reader := must(pepper.New(pepper.Config{Keys: ring(oldKey, newKey), Encoder: cheap, DecryptOnly: true}))
	for name, c := range map[string]struct {
		encoder *pepper.Encoder
		writes  string
		keeps   []bool // plain, underOld, underNew
	}{
		"decrypt only":  {reader, "$argon2id$", []bool{true, true, true}},
		"new key last":  {encoder(oldKey, newKey), "{pepper@v1}old$", []bool{false, true, false}},
		"new key first": {encoder(newKey, oldKey), "{pepper@v1}new$", []bool{false, false, true}},
	} {
		if got := must(c.encoder.Encode("password")); !strings.HasPrefix(got, c.writes) {
			t.Errorf("%s writes %s", name, got)
		}
		for i, stored := range []string{plain, underOld, underNew} {
			if err := c.encoder.Verify("password", stored); err != nil || c.encoder.NeedsUpgrade(stored) == c.keeps[i] {
				t.Errorf("%s, value %d: %v, NeedsUpgrade %t", name, i, err, c.encoder.NeedsUpgrade(stored))
			}
		}
	}
	if stronger := must(pepper.New(pepper.Config{Keys: ring(newKey), Encoder: passwordenc.Argon2{}})); !stronger.NeedsUpgrade(underNew) {
		t.Error("a weak hash under the first key is not upgraded")
	}
	moved := must(pepper.Encrypt(ring(newKey, oldKey), must(pepper.Encrypt(ring(oldKey), plain))))
	if must(pepper.Decrypt(ring(newKey), moved)) != plain || must(pepper.Encrypt(ring(newKey), moved)) != moved || must(pepper.Encrypt(ring(newKey), "")) != "" {
		t.Errorf("moving gave %s", moved)
	}
}

func TestWhatDoesNotDecryptIsNeverAMismatch(t *testing.T) {
	stored := must(encoder(oldKey).Encode("password"))
	check := func(e *pepper.Encoder, stored string, want error) {
		t.Helper()
		_, inspectErr := e.Inspect(stored)
		if err := e.Verify("password", stored); !errors.Is(err, want) || !errors.Is(inspectErr, want) || errors.Is(err, passwordenc.ErrMismatch) {
			t.Errorf("%s: %v, %v", stored, err, inspectErr)
		}
	}
	check(encoder(newKey), stored, keyring.ErrMissingKey)
	check(encoder(must(keyring.NewKey("old"))), stored, keyring.ErrUndecryptable)
	e := encoder(oldKey)
	check(e, strings.Replace(stored, "@v1", "@v2", 1), passwordenc.ErrUnsupported)
	check(e, "{pepper@v1}"+must(ring(oldKey).Encrypt([]byte(must(cheap.Encode("password"))), "another use")), keyring.ErrUndecryptable)
	for n := len("{pepper@v1}"); n < len(stored); n++ {
		check(e, stored[:n], passwordenc.ErrDamaged)
	}
}

func TestCostsAreSeenThroughTheEncryption(t *testing.T) {
	keys := ring(oldKey)
	e := must(pepper.New(pepper.Config{Keys: keys}))
	hash := "{argon2}" + must(cheap.Encode("password"))
	if info, _ := e.Inspect(must(pepper.Encrypt(keys, hash))); info != must(passwordenc.Default().Inspect(hash)) {
		t.Errorf("%+v", info)
	}
	if err := e.Verify("password", must(pepper.Encrypt(keys, strings.Replace(hash, "m=8,", "m=99999999,", 1)))); !errors.Is(err, passwordenc.ErrOverLimit) {
		t.Error(err)
	}
	opaque := must(pepper.New(pepper.Config{Keys: keys, Encoder: struct{ passwordenc.Encoder }{passwordenc.Bcrypt{}}}))
	if must(opaque.Inspect("anything")).Proves(strings.Repeat("x", 72)) {
		t.Error("an encoder that cannot be inspected is trusted to read a long password")
	}
}

func TestStrengtheningKeepsTheEncryption(t *testing.T) {
	keys := ring(oldKey)
	e := must(pepper.New(pepper.Config{Keys: keys}))
	const weak = "{MD5}5f4dcc3b5aa765d61d8327deb882cf99"
	for _, stored := range []string{weak, must(pepper.Encrypt(keys, weak))} {
		strong := must(e.Strengthen(stored))
		if !must(e.CanStrengthen(stored)) || must(e.Inspect(strong)).Weak || pepper.IsEncrypted(strong) != pepper.IsEncrypted(stored) ||
			e.Verify("password", strong) != nil || must(e.Strengthen(strong)) != strong {
			t.Errorf("%s became %s", stored, strong)
		}
	}
}

func TestMistakesInSetUp(t *testing.T) {
	for _, c := range []pepper.Config{{}, {Keys: new(keyring.Ring)}, {Keys: ring(oldKey), Encoder: encoder(newKey)}} {
		if _, err := pepper.New(c); err == nil || !strings.Contains(err.Error(), "Config.") {
			t.Errorf("%+v: %v", c, err)
		}
	}
	if _, err := new(pepper.Encoder).Encode("x"); err == nil || new(pepper.Encoder).Verify("x", "x") == nil {
		t.Error("the zero Encoder works")
	}
}
