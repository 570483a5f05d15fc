package userfile

import (
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

// brief lists each row's name and hash, or its error.
func brief(rows []Row) string {
	var parts []string
	for _, row := range rows {
		if row.Err != nil {
			parts = append(parts, row.Err.Error())
		} else {
			parts = append(parts, row.Username+" "+row.Hash)
		}
	}
	return strings.Join(parts, "|")
}

func TestBackslashesGoByTheWholeFile(t *testing.T) {
	const header = "username\tpassword\tnote\n"
	for _, c := range []struct {
		rows string
		mode Backslashes
		want string
	}{
		{"CORP\\bob\t{noop}a\\tb\t\n", "", `CORP\bob {noop}a\tb`},
		{"CORP\\tom\t{noop}x\t\n", "", `CORP\tom {noop}x`},
		{"ana\t{noop}a\\\\b\t\nben\t{noop}x\tC:\\Users\n", "", `ana {noop}a\\b|ben {noop}x`},
		{"ana\t{noop}a\\tb\t\nben\t{noop}x\t\\N\n\\.\n", "", "ana {noop}a\tb|ben {noop}x"},
		{"ana\t{noop}a\\tb\t\n", "", errBackslash.Error()},
		{"ana\t{noop}a\\tb\t\n", Escaped, "ana {noop}a\tb"},
		{"ana\t{noop}a\\\\b\t\n", Literal, `ana {noop}a\\b`},
		{"ana\t{noop}x\t\\N\n" + strings.Repeat("\n", escapeLookAhead) + "ben\t{noop}\\q\t\n", "", "ana {noop}x|" + errBackslash.Error()},
		{"ana\t{noop}x\tone\r\\ntwo\nben\t{noop}x\t\"open\n", "", "ana {noop}x|ben {noop}x"},
		{"\"ana\"\t\"{noop}\"\"x\"\t\"one\ntwo\"\nben\t{noop}x\t\n", "", `ana {noop}"x|ben {noop}x`},
	} {
		if rows, _ := rowsOf(t, header+c.rows, Options{Backslashes: c.mode}); brief(rows) != c.want {
			t.Errorf("%.80q: %s", c.rows, brief(rows))
		}
	}
}

// Whatever is in a column that is not read, no row is lost or changed, in either kind of file.
func TestNotesNeverCostARow(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{`"`, `"`, `\`, "\t", "\n", "\r\n", "a", "n", " ", ","}
	mysql := strings.NewReplacer(`\`, `\\`, "\t", `\t`, "\n", `\n`)
	for range 500 {
		var escaped, quoted strings.Builder
		var want []string
		spreadsheet := csv.NewWriter(&quoted)
		spreadsheet.Comma = '\t'
		at := random.IntN(3)
		write := func(name, hash, note string) {
			record := [][]string{{note, name, hash}, {name, note, hash}, {name, hash, note}}[at]
			_ = spreadsheet.Write(record)
			fmt.Fprintf(&escaped, "%s\t%s\t%s\n", mysql.Replace(record[0]), mysql.Replace(record[1]), mysql.Replace(record[2]))
		}
		write("username", "password", "note")
		for i := range 4 {
			note := ""
			for range random.IntN(4) {
				note += pieces[random.IntN(len(pieces))]
			}
			if strings.Count(note, "\t") > 1 && strings.Contains(note, "\n") {
				continue // quoted, it may have a line that is a row of mysql's as well; import refuses that line
			}
			write(fmt.Sprint("u", i), "{noop}x", note)
			want = append(want, fmt.Sprint("u", i, " {noop}x"))
		}
		spreadsheet.Flush()
		for _, file := range []string{escaped.String(), quoted.String()} {
			if rows, _ := rowsOf(t, file, Options{}); brief(rows) != strings.Join(want, "|") {
				t.Fatalf("%q: %s", file, brief(rows))
			}
		}
	}
}

func TestAStrayQuoteSwallowsNobody(t *testing.T) {
	rows, _ := rowsOf(t, "username,password,name\nana,{noop}x,\"Ana\nben,{noop}x,Ben\ncy,{noop}x,Cy 5\"\n", Options{})
	if want := errOpenQuote.Error() + "|ben {noop}x|cy {noop}x"; brief(rows) != want {
		t.Error(brief(rows))
	}
}

func TestDrawnTables(t *testing.T) {
	for file, want := range map[string]string{
		"+---+---+\n| username | password  |\n+---+---+\n| ana      | {noop}x   |\n+---+---+\n1 row in set (0.001 sec)\n": "ana {noop}x",
		"| username | password  |\n|:---|:---|\n| \"ana | {noop}x   |\n":                                                  `"ana {noop}x`,
		" username | password \n---+---\n ana      | {noop}x \n(1 row)\n":                                                 "ana {noop}x ",
		"username,password   \n--------,-----------\nana     ,{noop}x    \n\n(1 rows affected)\n":                         "ana {noop}x",
		" username | password | note\n---+---+---\n ana | {noop}x|y | \n":                                                 errBarInValue.Error(),
	} {
		if rows, _ := rowsOf(t, file, Options{}); brief(rows) != want {
			t.Errorf("%q: %q", file, brief(rows))
		}
	}
}
