package userfile

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const argon2 = "$argon2id$v=19$m=8,t=1,p=1$c2FsdA$a2V5"

// summary is what was read, and checks that the rows add up to the file.
func summary(t *testing.T, file string, o Options) string {
	t.Helper()
	r, err := Open(strings.NewReader(file), o)
	if err != nil {
		return err.Error()
	}
	var out, whole strings.Builder
	w := r.Encoder(&whole)
	for row := range r.Rows() {
		_, _ = io.WriteString(w, row.Raw)
		switch {
		case row.Err != nil || row.AccountErr != nil:
			fmt.Fprintf(&out, "line %d: %v %v|", row.Line, row.Err, row.AccountErr)
		case !row.Skip:
			fmt.Fprintf(&out, "%s %s %q %t|", row.Username, row.Hash, row.Roles, row.Disabled)
			if !strings.HasPrefix(row.Raw[row.HashAt:], row.Hash) {
				t.Errorf("HashAt is %d in %q", row.HashAt, row.Raw)
			}
		}
	}
	if w.Close(); whole.String() != file {
		t.Errorf("the copy is %q, not %q", whole.String(), file)
	}
	return out.String()
}

func encoded(e encoding.Encoding, s string) string {
	s, _ = e.NewEncoder().String(s)
	return s
}

func TestExportsReadLikeCleanFiles(t *testing.T) {
	const clean = "username,password,roles,enabled\nRené,\"" + argon2 + "\",\"ADMIN,USER\",true\no’neil,{noop}pw,,false\n"
	const want = `René ` + argon2 + ` ["ADMIN" "USER"] false|o’neil {noop}pw [] true|`
	for name, file := range map[string]string{
		"clean":            clean,
		"BOM":              "\ufeff" + clean,
		"UTF-16LE":         encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
		"UTF-16BE, no BOM": encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"Windows-1252":     encoded(charmap.Windows1252, clean),
		"CRLF":             strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(clean, "\n", "\r"),
		"no last newline":  strings.TrimSpace(clean),
		"title and blanks": "Password\nExported from \"shop, 2026\n\n" + strings.Replace(clean, "true\n", "true\n\n,,,\n", 1),
		"title like SQL":   "Create table of users\n" + clean,
		"semicolons":       "sep=;\nEnabled;E-Mail;Authorities;PASSWORD_HASH\nt;René;{ROLE_ADMIN,ROLE_USER};" + argon2 + "\nf;o’neil;{};{noop}pw\n",
		"tabs":             "name\tlogin\tuser_pass\tis_disabled\trole\nx\tRené \t" + argon2 + "  \t0\tADMIN USER\n\to’neil\t{noop}pw\t1\tNULL\n",
		"spaces and JSON":  "User Name, Hash, Roles, Active\nRené, \"" + argon2 + "\", \"[\"\"ADMIN\"\",\"\"USER\"\"]\", TRUE\no’neil, {noop}pw, [], No\n",
		"notes over lines": "username,notes,password,roles,enabled\nRené,\"one\ntwo\",\"" + argon2 + "\",ADMIN|USER,1\nusername,notes,password,roles,enabled\no’neil,,{noop}pw,,0,,\n",
		"psql":             " username | password | roles | enabled\n---+---+---+---\n René | " + argon2 + " | ADMIN,USER | t\n o’neil |{noop}pw| | f\n(2 rows)\n",
	} {
		if got := summary(t, file, Options{}); got != want {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestOtherLayouts(t *testing.T) {
	for file, want := range map[string]string{
		"# users\nana:" + argon2 + "\r\n\nben:{SHA}abc=:Ben's comment\n": `ana ` + argon2 + ` [] false|ben {SHA}abc= [] false|`,
		"\ufeff" + argon2 + "\n\"{noop}a:b\"\n!pass\n":                   ` ` + argon2 + ` [] false| {noop}a:b [] false| !pass [] false|`,
		"{noop}x\npassword\n":                      ` {noop}x [] false| password [] false|`,
		"hash\n{noop}x \n":                         ` {noop}x  [] false|`,
		"user,pwd,roles\n#1,{noop}x,Team lead\n":   `#1 {noop}x ["Team lead"] false|`,
		"user,pwd\nRené,{noop}x\nZo\xeb,{noop}x\n": "René {noop}x [] false|Zo\uFFFD {noop}x [] false|",
	} {
		if got := summary(t, file, Options{}); got != want {
			t.Errorf("%q: %s", file, got)
		}
	}
	file := encoded(charmap.Windows1250, "kto;heslo\nŁucja;{noop}x\n")
	if got := summary(t, file, Options{Encoding: "windows-1250", UsernameColumn: "Kto", PasswordColumn: "heslo"}); got != "Łucja {noop}x [] false|" {
		t.Errorf("with options: %s", got)
	}
}

func TestAmbiguityIsNamed(t *testing.T) {
	for file, want := range map[string]string{
		"username,password\nana," + argon2 + "\n":               "line 2: the Argon2 hash holds commas",
		"username,password,roles,enabled\nana," + argon2 + "\n": "line 2: the Argon2 hash holds commas",
		"password\n" + argon2 + "\n":                            argon2,
		"username,password,roles\nana,{noop}x,ADMIN,USER\n":     "line 2: there are more values",
		"username,password\nana\n":                              "line 2: the row ends",
		"username,password\n\"ana,{noop}x\nben,{noop}y\n":       `line 2: a " opens a value and is never closed <nil>|ben {noop}y`,
		"username,password,enabled\nana,{noop}x,\n":             `"enabled" is empty`,
		"username,password,enabled\nana,{noop}x,maybe\n":        `"enabled" is not true or false`,
		"username,password,password_hash\n":                     "--password-column",
		"ana,{noop}x\nben,{noop}y\n":                            "no header",
		"username,password,locked_at\nana,{noop}x":              "cut short",
		"```json\n[{\"password\": \"x\"}]\n":                    "JSON with other text",
		"PK\x03\x04":                                            "save it as CSV",
		strings.Repeat("x", 2*maxRecord):                        "line 1 is over 1 MiB",
	} {
		if got := summary(t, file, Options{}); !strings.Contains(got, want) {
			t.Errorf("%.80q: %s", file, got)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{
		"username,password,enabled\n\"a\n\",\"" + argon2 + "\",t\n", "\ufeffa:$1$x\r\nb\r", "\xff\xfea\x00", "hash\n\" x\"\n\xe9",
		"user\tpass\troles\tlocked_until\na\\\\\t\"x\t{\"a\"}\t1/2/2030\r\\N\n", `[{"users":[{"user":"a","pass":"b","roles":{"0":"c"},"realmRoles":[]}]}]`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		r, err := Open(bytes.NewReader(file), Options{})
		if err != nil {
			return
		}
		var whole []byte
		for row := range r.Rows() {
			if whole = append(whole, row.Raw...); r.json == nil && row.Hash != "" && row.HashAt >= len(row.Raw) {
				t.Fatalf("HashAt is %d in %q", row.HashAt, row.Raw)
			}
		}
		if r.json == nil && r.encoding == nil && r.Err() == nil && !bytes.Equal(whole, file) {
			t.Fatalf("the rows add up to %q", whole)
		}
	})
}

// Whatever encoding/csv writes, splitCells reads back.
func FuzzCells(f *testing.F) {
	f.Add(`a "b"`, " c,d\n")
	f.Fuzz(func(t *testing.T, a, b string) {
		var record strings.Builder
		_ = csv.NewWriter(&record).WriteAll([][]string{{a, b}})
		cells, err := splitCells(nil, strings.TrimSuffix(record.String(), "\n"), ',')
		if err != nil || !slices.EqualFunc(cells, []string{a, b}, func(c cell, s string) bool { return c.text == s }) {
			t.Fatalf("%q gives %v, %v", record.String(), cells, err)
		}
	})
}
