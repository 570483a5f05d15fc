// Package userfile reads exported user tables as people really save them: CSV with a
// header, htpasswd, or one hash a line. It streams, and no error quotes a hash.
package userfile

import (
	"errors"
	"io"
	"iter"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// Options settle what a file does not show.
type Options struct {
	Encoding                                 string
	UsernameColumn, PasswordColumn, IDColumn string
}

// A Row is one record. The Raw of every row, in order, is the whole file.
type Row struct {
	Line int
	Raw  string
	// Skip is set for a title, a header, a comment or a blank.
	Skip bool
	// Err says why the hash could not be found, and AccountErr what else is wrong.
	Err, AccountErr error

	ID, Username, Hash string
	Roles              []string
	Disabled           bool
	// HashAt is where Hash starts in Raw.
	HashAt int
}

// A Reader reads one file.
type Reader struct {
	lines   *lineReader
	layout  layout
	cells   []cell
	guessed int
	sawUTF8 bool
}

// Open works out the encoding and layout of src.
func Open(src io.Reader, o Options) (*Reader, error) {
	lines, err := newLineReader(src, o.Encoding)
	if err != nil {
		return nil, err
	}
	r := &Reader{lines: lines}
	r.layout, err = detect(lines.peek(lookAhead), o)
	return r, errors.Join(lines.err(), err)
}

// Kind returns how the file is laid out.
func (r *Reader) Kind() Kind { return r.layout.kind }

// HasUsernames reports whether rows have a Username.
func (r *Reader) HasUsernames() bool {
	return r.layout.kind == Htpasswd || (r.layout.kind == CSV && r.layout.username >= 0)
}

// Columns says, for a CSV file, which columns are read.
func (r *Reader) Columns() string { return r.layout.describe() }

// Guessed returns the first line that was not UTF-8 and was read as Windows-1252, or 0.
func (r *Reader) Guessed() int { return r.guessed }

// Err returns what stopped Rows early, if anything did.
func (r *Reader) Err() error { return r.lines.err() }

// Encoder returns a writer that puts Raw text back in the file's encoding. Close it.
func (r *Reader) Encoder(w io.Writer) io.WriteCloser {
	if r.lines.encoding == nil {
		return transform.NewWriter(w, transform.Nop)
	}
	return transform.NewWriter(w, r.lines.encoding.NewEncoder())
}

// Rows yields the rest of the file.
func (r *Reader) Rows() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for {
			line, ok := r.lines.next()
			if !ok || !yield(r.read(line)) {
				return
			}
		}
	}
}

const byteOrderMark = "\ufeff"

// content is a line without its ending, a DOS end-of-file mark or a byte-order mark.
func content(line string) string {
	return strings.TrimRight(strings.TrimPrefix(line, byteOrderMark), "\r\n\x1a")
}

// decoration is what psql and its kind print around a table.
var decoration = regexp.MustCompile(`^([-+=| ]+|\(\d+ rows?\))$`)

func (r *Reader) read(line string) Row {
	row := Row{Line: r.lines.number, Raw: line}
	text := content(line)
	trimmed := strings.TrimSpace(text)
	// In CSV, a name may start with #.
	comment := strings.HasPrefix(trimmed, "#") && (r.layout.kind != CSV || !strings.Contains(text, string(r.layout.delimiter)))
	if row.Line <= r.layout.headerLine || trimmed == "" || comment || (strings.IndexByte("-+=|(", trimmed[0]) >= 0 && decoration.MatchString(trimmed)) {
		row.Skip = true
		return row
	}

	hash := cell{text, 0}
	switch r.layout.kind {
	case CSV:
		hash = r.readCSV(&row)
	case Htpasswd:
		name, rest, ok := strings.Cut(text, ":")
		if !ok {
			row.Err = errors.New("expected name:hash")
		}
		if !strings.HasPrefix(rest, "{noop}") {
			rest, _, _ = strings.Cut(rest, ":") // further fields are comments
		}
		row.Username, hash = strings.TrimSpace(r.decode(name)), cell{rest, len(name) + 1}
	case Hashes:
		if cells, err := splitCells(r.cells[:0], text, '\n'); err == nil && len(cells) == 1 {
			hash = cells[0] // without the quotes that a spreadsheet adds
		}
	}
	text, skipped := cleanHash(hash.text)
	row.Hash, row.HashAt = r.decode(text), hash.at+skipped
	if strings.HasPrefix(line, byteOrderMark) {
		row.HashAt += len(byteOrderMark)
	}
	return row
}

// decode takes text that is not UTF-8 for Windows-1252, which Guessed reports. In a file
// that has shown itself to be UTF-8 it is damage instead, and becomes U+FFFD.
func (r *Reader) decode(s string) string {
	r.sawUTF8 = r.sawUTF8 || strings.ContainsFunc(s, func(c rune) bool { return c >= utf8.RuneSelf && c != utf8.RuneError })
	if r.sawUTF8 || utf8.ValidString(s) {
		return strings.ToValidUTF8(s, "\uFFFD")
	}
	if r.guessed == 0 {
		r.guessed = r.lines.number
	}
	s, _ = charmap.Windows1252.NewDecoder().String(s)
	return s
}
