package foreign_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/foreign"
	"github.com/latchkey-go/latchkey/passwordenc/internal/vectors"
)

// A frameworkRow has, in Params, what its system keeps beside the hash.
type frameworkRow struct {
	System, Password, Hash string
	Params                 struct {
		Salt, Pepper, SecretData, CredentialData string
		SignerKey                                string `json:"signer_key"`
		SaltSeparator                            string `json:"salt_separator"`
		MemCost                                  int    `json:"mem_cost"`
		Rounds                                   int
	}
}

func (r frameworkRow) firebase() foreign.Firebase {
	return foreign.Firebase{SignerKey: r.Params.SignerKey, SaltSeparator: r.Params.SaltSeparator, Rounds: r.Params.Rounds, MemCost: r.Params.MemCost}
}

func frameworks(tb testing.TB) map[string]frameworkRow {
	text, err := os.ReadFile("testdata/frameworks.jsonl")
	if err != nil {
		tb.Fatal(err)
	}
	bySystem := map[string]frameworkRow{}
	for line := range strings.Lines(string(text)) {
		var row frameworkRow
		if err := json.Unmarshal([]byte(line), &row); err != nil {
			tb.Fatal(err)
		}
		bySystem[row.System] = row
	}
	return bySystem
}

// frameworkRows returns each hash that needs no pepper, as one value.
func frameworkRows(tb testing.TB) (rows []vectors.Row) {
	for system, r := range frameworks(tb) {
		var err error
		switch p := r.Params; {
		case p.Pepper != "":
			continue
		case p.SecretData != "":
			r.Hash, err = foreign.JoinKeycloak(p.SecretData, p.CredentialData)
		case p.SignerKey != "":
			supabase := fmt.Sprintf("$fbscrypt$v=1,n=%d,r=%d,p=1,ss=%s,sk=%s$%s$%s", p.MemCost, p.Rounds, p.SaltSeparator, p.SignerKey, p.Salt, r.Hash)
			rows = append(rows, vectors.Row{Name: "supabase", Password: r.Password, Hash: supabase})
			r.Hash, err = r.firebase().Join(r.Hash, p.Salt)
		}
		if err != nil {
			tb.Fatalf("%s: %v", system, err)
		}
		rows = append(rows, vectors.Row{Name: system, Password: r.Password, Hash: r.Hash})
	}
	return rows
}

func TestDevisePepper(t *testing.T) {
	row := frameworks(t)["devise pepper"]
	v := foreign.Verifier{DevisePepper: row.Params.Pepper}
	if err := v.Verify(row.Password, row.Hash); err != nil {
		t.Error(err)
	}
	for _, err := range []error{v.Verify(row.Password+"x", row.Hash), v.Verify("", row.Hash), foreign.Verifier{}.Verify(row.Password, row.Hash)} {
		if !errors.Is(err, passwordenc.ErrMismatch) {
			t.Errorf("a wrong password, or no pepper: %v", err)
		}
	}
	if info, _ := v.Inspect(row.Hash); !info.Proves(row.Password) || info.Proves(strings.Repeat("x", 72)) {
		t.Errorf("a match may be rehashed only below 72 bytes: %+v", info)
	}
	if other := rows(t)[0]; v.Verify(other.Password, other.Hash) != nil {
		t.Error("the pepper was applied to another format")
	}
}

func TestJoining(t *testing.T) {
	row := frameworks(t)["firebase scrypt"]
	p := row.Params
	urlSafe := strings.NewReplacer("+", "-", "/", "_", "=", "").Replace
	want := "$firescrypt$ln=14,r=8,p=1$" + p.Salt + "$" + row.Hash + "$Bw==$" + p.SignerKey
	if got, err := row.firebase().Join(urlSafe(row.Hash), urlSafe(p.Salt)); got != want {
		t.Errorf("%s, %v", got, err)
	}
	for _, hash := range []string{"", "UkVEQUNURUQ=", "not$base64"} { // the second is "REDACTED"
		if _, err := row.firebase().Join(hash, p.Salt); !errors.Is(err, passwordenc.ErrDamaged) {
			t.Errorf("%q: %v", hash, err)
		}
	}
	k := frameworks(t)["keycloak argon2"].Params
	for credential, want := range map[string]error{
		"{": passwordenc.ErrDamaged, "{}": passwordenc.ErrDamaged, `{"algorithm":"pbkdf2"}`: passwordenc.ErrDamaged,
		`{"algorithm":"bcrypt"}`: passwordenc.ErrUnsupported, strings.Replace(k.CredentialData, "1.3", "1.0", 1): passwordenc.ErrUnsupported,
		`{"algorithm":"pbkdf2","hashIterations":20000}`: nil,
	} {
		if _, err := foreign.JoinKeycloak(k.SecretData, credential); !errors.Is(err, want) {
			t.Errorf("%s: %v", credential, err)
		}
	}
}

func TestASoundHashOfAnotherKindIsUnsupported(t *testing.T) {
	encoder, _ := passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}})
	hex := strings.Repeat("5f", 16)
	for _, s := range []string{
		"$7$CU..../....salt$key", "$gy$j9T$salt$key", "$sha1$40000$salt$key", "$pbkdf2-sha384$i=1,l=48$salt$key", "$shiro2$argon2id$v=19",
		"$shiro1$MD2$1$$AAAA", "pbkdf2:sha3_256:1000$salt$" + hex, "{PKCS5S2}AAAA", "{CRYPT}abJnggxhB/yWI", hex + ":JoomlaSalt",
		"*" + hex + "5f5f5f5f", "$fbscrypt$v=2$salt$key", "$bcrypt-sha256$v=3,t=2b,r=4$" + hex[:22] + "$" + hex[:31],
	} {
		if err := encoder.Verify("x", s); !errors.Is(err, passwordenc.ErrUnsupported) {
			t.Errorf("%s: %v", s, err)
		}
	}
}
