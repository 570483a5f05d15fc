package passwordenc

import (
	"crypto"
	"errors"
	"strings"
	"testing"
)

const (
	bcrypt10   = "$2a$10$50KB3bqWELK5WRe9HMog9ebblL8UnDpflFvzJK5ZSV78OeRIpvoMK" // of troubador
	troubador  = "tr0ub4dor&3"
	argon2Tail = "$c2FsdHNhbHRzYWx0$8JaTzHdM/TO2XhWU8Lsq8laALHDuXF66FMyYwyQCJIc"
)

func TestFactories(t *testing.T) {
	for prefix, d := range map[string]*Delegating{
		"{bcrypt}$2a$10$": Default(),
		"{argon2@SpringSecurity_v5_8}$argon2id$v=19$m=19456,t=2,p=1$": Recommended(),
	} {
		a, b := must(d.Encode("secret")), must(d.Encode("secret"))
		if !strings.HasPrefix(a, prefix) || a == b || d.NeedsUpgrade(a) || must(d.Inspect(a)).Weak {
			t.Errorf("Encode = %s and %s, want two current, different hashes starting %s", a, b, prefix)
		}
		if err := Default().Verify("secret", a); err != nil {
			t.Errorf("Spring's set of encoders does not read %s: %v", a, err)
		}
	}
}

func TestErrorsAreTypedAndSayHowToFix(t *testing.T) {
	for _, c := range []struct {
		encoded string
		want    error
		advice  string
	}{
		{bcrypt10, ErrMissingID, "{bcrypt}"},
		{"$argon2i$v=19$m=1024,t=3,p=1" + argon2Tail, ErrMissingID, "{argon2}"},
		{"", ErrMissingID, "empty"},
		{"{bcrypt" + bcrypt10, ErrMissingID, "never closed"},
		{"{BCRYPT}" + bcrypt10, ErrUnknownID, "{bcrypt}"},
		{"{SSHA}abcd", ErrUnknownID, "{ldap}"},
		{"{hunter2}hunter2", ErrUnknownID, "Config.Encoders"},
		{("{bcrypt}" + bcrypt10)[:60], ErrDamaged, "column"},
		{"{bcrypt}$2a$03" + bcrypt10[6:], ErrDamaged, "cost"},
		{"{bcrypt}" + bcrypt10[:59] + "!", ErrDamaged, "alphabet"},
		{"{MD5}" + strings.Repeat("ab", 20), ErrDamaged, "{id}"},
		{"{bcrypt}$2a$19" + bcrypt10[6:], ErrOverLimit, "MaxBcryptCost"},
		{"{argon2}$argon2id$v=19$m=4194304,t=1,p=1" + argon2Tail, ErrOverLimit, "MaxMemory"},
		{"{argon2}$argon2id$v=19$m=1024,t=4000000000,p=1" + argon2Tail, ErrOverLimit, "MaxMemoryWork"},
		{"{scrypt}$7f0801$AAAA$AAAAAAAAAAAAAAAAAAAAAA==", ErrOverLimit, "N"},
		{"{argon2}$argon2d$v=19$m=1024,t=3,p=1" + argon2Tail, ErrUnsupported, "foreign"},
		{"{argon2}$argon2i$v=16$m=1024,t=3,p=1" + argon2Tail, ErrUnsupported, "version 19"},
		{"{argon2}$argon2i$m=1024,t=3,p=1" + argon2Tail, ErrUnsupported, "version 19"},
		{"{bcrypt}$2x" + bcrypt10[3:], ErrUnsupported, "2x"},
		{"{ldap}{CRYPT}abc", ErrUnsupported, "{SSHA}"},
	} {
		err := Default().Verify(troubador, c.encoded)
		if !errors.Is(err, c.want) || errors.Is(err, ErrMismatch) || !strings.Contains(err.Error(), c.advice) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v; want %v with %q", c.encoded, err, c.want, c.advice)
		}
	}
}

func TestConfig(t *testing.T) {
	d := must(New(Config{ID: "mine", Encoders: map[string]Encoder{"mine": Bcrypt{Cost: 4}}, Drop: []string{"noop"}, Fallback: Bcrypt{}}))
	if got := must(d.Encode("x")); !strings.HasPrefix(got, "{mine}$2a$04$") {
		t.Errorf("Encode = %s", got)
	}
	if err := d.Verify(troubador, bcrypt10); err != nil || !d.NeedsUpgrade(bcrypt10) {
		t.Errorf("a value without an id: %v, upgrade %t", err, d.NeedsUpgrade(bcrypt10))
	}
	if got := verdict(d.Verify("x", "{noop}x")); got != "error" {
		t.Errorf("a dropped id gives %s", got)
	}
	whole := must(New(Config{Fallback: InsecurePlainText{}}))
	if err := whole.Verify("{other}x", "{other}x"); err != nil {
		t.Errorf("the fallback was not given the whole value: %v", err)
	}
}

func TestBadConfigFailsAtSetUp(t *testing.T) {
	one := func(e Encoder) Config { return Config{Encoders: map[string]Encoder{"x": e}} }
	for name, c := range map[string]Config{
		"Config.ID":      {ID: "nope"},
		"Config.Drop":    {Drop: []string{"NOOP"}},
		"no encoder":     {ID: "bcrypt", Drop: []string{"bcrypt"}},
		"braces":         {Encoders: map[string]Encoder{"a}": Bcrypt{}}},
		"negative":       {Limits: Limits{MaxMemory: -1}},
		"MaxMemory":      {Limits: Limits{MaxMemory: 1 << 20}},
		"needs an":       one(nil),
		"Bcrypt.Cost":    one(Bcrypt{Cost: 3}),
		"MaxBcryptCost":  one(Bcrypt{Cost: 20, Limits: Limits{MaxBcryptCost: 20}}),
		"Scrypt.N":       one(Scrypt{N: 1000}),
		"KeyLength":      one(Argon2{KeyLength: 4}),
		"MemoryKiB":      one(Argon2{MemoryKiB: 8, Parallelism: 2}),
		"PBKDF2":         one(PBKDF2{Hash: crypto.MD5}),
		"InsecureDigest": one(InsecureDigest{}),
	} {
		if _, err := New(c); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("want an error with %q, got %v", name, err)
		}
	}
}

func TestLimitsCanBeRaisedAndLowered(t *testing.T) {
	costly := "{bcrypt}$2a$19" + bcrypt10[6:]
	raised := must(New(Config{Limits: Limits{MaxBcryptCost: 19}}))
	if _, err := raised.Inspect(costly); err != nil || raised.encoders["bcrypt"].(Bcrypt).Limits.MaxBcryptCost != 19 {
		t.Errorf("a raised limit does not reach the encoder: %v", err)
	}
	lowered := must(New(Config{Limits: Limits{MaxBcryptCost: 9}}))
	if err := lowered.Verify(troubador, "{bcrypt}"+bcrypt10); !errors.Is(err, ErrOverLimit) {
		t.Errorf("lowered: %v", err)
	}
	if err := (Bcrypt{}).Verify(troubador, costly[len("{bcrypt}"):]); !errors.Is(err, ErrOverLimit) {
		t.Errorf("an encoder on its own: %v", err)
	}
}

func TestNeedsUpgrade(t *testing.T) {
	argon := "{argon2@SpringSecurity_v5_8}$argon2id$v=19$"
	scrypt := must(New(Config{ID: "scrypt"}))
	for _, c := range []struct {
		d       *Delegating
		encoded string
		want    bool
	}{
		{Default(), "{bcrypt}$2a$04" + bcrypt10[6:], true},
		{Default(), "{bcrypt}" + bcrypt10, false},
		{Default(), "{bcrypt}$2a$12" + bcrypt10[6:], false},
		{Default(), "{noop}x", true},
		{Recommended(), "{bcrypt}" + bcrypt10, true},
		{Recommended(), argon + "m=16384,t=2,p=1" + argon2Tail, true},
		{Recommended(), argon + "m=65536,t=3,p=1" + argon2Tail, false},
		{scrypt, "{scrypt}$d0801$AAAA$AAAAAAAAAAAAAAAAAAAAAA==", true},
		{scrypt, "{scrypt}$f0801$AAAA$AAAAAAAAAAAAAAAAAAAAAA==", false},
	} {
		if got := c.d.NeedsUpgrade(c.encoded); got != c.want {
			t.Errorf("%s under %s: %t", c.encoded, c.d.id, got)
		}
	}
}

func TestBcryptNeverCutsANewPassword(t *testing.T) {
	b := Bcrypt{Cost: 4}
	if _, err := b.Encode(strings.Repeat("a", 71) + "ñ"); !errors.Is(err, ErrPasswordTooLong) {
		t.Errorf("73 bytes: %v", err)
	}
	full := strings.Repeat("a", 72)
	hash := must(b.Encode(full))
	if err := b.Verify(full+"tail", hash); err != nil {
		t.Errorf("a longer password should verify on its first 72 bytes: %v", err)
	}
	if strict := (Bcrypt{Strict: true}); !errors.Is(strict.Verify(full+"tail", hash), ErrMismatch) || strict.Verify(full, hash) != nil {
		t.Error("Strict should take 72 bytes and refuse more")
	}
	if info := must(b.Inspect(hash)); info.Proves(full) || info.Proves("a\x00a") || !info.Proves(full[:71]) {
		t.Error("only a match on under 72 bytes, without NUL, proves the password")
	}
}

func TestEmptyPassword(t *testing.T) {
	for id, e := range SpringEncoders() {
		if _, err := e.Encode(""); !errors.Is(err, ErrEmptyPassword) {
			t.Errorf("%s: %v", id, err)
		}
	}
	if err := (InsecureDigest{Hash: crypto.MD5}).Verify("", "d41d8cd98f00b204e9800998ecf8427e"); !errors.Is(err, ErrMismatch) {
		t.Errorf("the digest of an empty password: %v", err)
	}
}
