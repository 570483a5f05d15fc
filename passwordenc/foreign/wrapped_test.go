package foreign_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/passwordenc"
	"github.com/latchkey-go/latchkey/passwordenc/foreign"
	"github.com/latchkey-go/latchkey/passwordenc/internal/vectors"
)

func TestEveryWeakRowIsWrapped(t *testing.T) {
	encoder, _ := passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}, Drop: []string{"MD5"}})
	for _, row := range rows(t) {
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			info, _ := encoder.Inspect(row.Hash)
			strong, err := encoder.Strengthen(row.Hash + " \r\n")
			if !info.Weak || info.BcryptCost > 0 {
				if strings.Contains(strong, "wrapped") || errors.Is(err, passwordenc.ErrUnsupported) != info.Weak {
					t.Errorf("%s, %v", strong, err)
				}
				return
			}
			if err := errors.Join(err, encoder.Verify(row.Password, strong)); err != nil {
				t.Fatal(err)
			}
			if now, _ := encoder.Inspect(strong); now.Weak || now.Iterations != info.Iterations || now.Memory != info.Memory+19<<20 {
				t.Errorf("%+v became %+v", info, now)
			}
			if _, err := passwordenc.Recommended().Inspect(strong); err == nil {
				t.Error("an encoder without the fallback claims to read it")
			}
			// What is kept has the length of the old value, less any padding, and no byte of its digest.
			kept, err := foreign.Verifier{}.Split(strong[len("{wrapped@v1}"):strings.LastIndex(strong, "$argon2id$")])
			if err != nil || len(bytes.Trim(kept.Digest, "\x00.")) > 0 || len(kept.Blank) > len(row.Hash) {
				t.Errorf("%s: %v", strong, err)
			}
		})
	}
}

func TestWrappedVersion1(t *testing.T) {
	encoder, _ := passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}})
	for _, row := range vectors.Read(t, "testdata/wrapped-v1.jsonl") {
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			if err := encoder.Verify(row.Password, row.Hash); err != nil {
				t.Error(err)
			}
			if err := encoder.Verify(row.Password+"x", row.Hash); !errors.Is(err, passwordenc.ErrMismatch) {
				t.Errorf("a wrong password: %v", err)
			}
		})
	}
}

// The command wraps with foreign, and an app may have read the same value with one of passwordenc's encoders.
func TestAnotherFallbackReadsWhatForeignWrapped(t *testing.T) {
	command, _ := passwordenc.New(passwordenc.Config{Fallback: foreign.Verifier{}})
	for _, old := range []passwordenc.Encoder{passwordenc.InsecureLDAP{}, passwordenc.Argon2{MemoryKiB: 8}} {
		hash, _ := old.Encode("password")
		strong, err := command.Strengthen(hash)
		app, _ := passwordenc.New(passwordenc.Config{Fallback: old})
		if err := errors.Join(err, app.Verify("password", strong)); err != nil || strong == hash {
			t.Errorf("%T: %v", old, err)
		}
	}
}

// FuzzSplit checks what wrapping relies on: a blank value derives the same digests as the value that it came from.
func FuzzSplit(f *testing.F) {
	for _, row := range rows(f) {
		f.Add(row.Hash)
	}
	v := foreign.Verifier{Limits: passwordenc.Limits{MaxIterations: 2000, MaxMemory: 1 << 20, MaxMemoryWork: 3 << 20}}
	f.Fuzz(func(t *testing.T, encoded string) {
		old, err := v.Split(encoded)
		if err != nil {
			return
		}
		blank, err := v.Split(old.Blank)
		if err != nil || blank.Blank != old.Blank || len(blank.Derive) != len(old.Derive) {
			t.Fatalf("%q became %q: %v", old.Blank, blank.Blank, err)
		}
		for i := range old.Derive {
			want, _ := old.Derive[i]("password")
			if got, _ := blank.Derive[i]("password"); !bytes.Equal(got, want) {
				t.Fatalf("%q derives another digest", old.Blank)
			}
		}
	})
}
