// Package vectors reads the test vectors under testdata.
package vectors

import (
	"encoding/json"
	"os"
	"testing"
)

// A Row is a password, a stored value, and "match", "mismatch" or "error".
type Row struct {
	Name, Password, Hash, Want string
}

// Read returns the rows of a JSON Lines file, of which there must be some.
func Read(tb testing.TB, path string) []Row {
	tb.Helper()
	f, err := os.Open(path) //nolint:gosec // a test's own file
	if err != nil {
		tb.Fatal(err)
	}
	defer f.Close()
	var rows []Row
	for d := json.NewDecoder(f); d.More(); {
		var r Row
		if err := d.Decode(&r); err != nil {
			tb.Fatalf("%s: %v", path, err)
		}
		rows = append(rows, r)
	}
	if len(rows) == 0 {
		tb.Fatalf("%s is empty", path)
	}
	return rows
}
