package userfile

import (
	"errors"
	"slices"
	"strings"
)

// Tab-separated text comes in two kinds. A spreadsheet quotes values and leaves backslashes
// alone. mysql -B and PostgreSQL's COPY never quote, and write \\, \t, \n and the like.

// Backslashes says what a backslash means in tab-separated text. The zero value goes by what the file shows.
type Backslashes string

// The meanings of a backslash.
const (
	Escaped Backslashes = "escape"
	Literal Backslashes = "literal"
)

// escapeLookAhead is how many lines are searched for the meaning of backslashes, from the first that has one.
const escapeLookAhead = 10_000

// escapes is what is known of a file's backslashes.
type escapes struct {
	mode       Backslashes
	searchedTo int // a line's number
}

var (
	errBackslash = errors.New("a backslash could be an escape or stand for itself; give --backslashes escape for the text of mysql -B or COPY, or else --backslashes literal")
	unescaper    = strings.NewReplacer(`\\`, `\`, `\t`, "\t", `\n`, "\n", `\r`, "\r", `\0`, "\x00", `\b`, "\b", `\f`, "\f", `\v`, "\v")
)

// evidence is what the backslashes in some text show. \t and \n show nothing, because of CORP\tom and CORP\nina.
type evidence struct {
	doubled bool // there is a \\
	marker  bool // a whole value is \N or \0
	control bool // there is a \b, \f or \v, which COPY rarely writes and names often hold
	invalid bool // there is one that neither program writes
}

func (e *evidence) add(line string) {
	if !strings.Contains(line, `\`) || line == `\.` {
		return
	}
	for value := range strings.SplitSeq(line, "\t") {
		if value == `\N` || value == `\0` {
			e.marker = true
			continue
		}
		for _, rest, found := strings.Cut(value, `\`); found; _, rest, found = strings.Cut(rest[1:], `\`) {
			if rest == "" || !strings.Contains(`\tnr0bfv`, rest[:1]) {
				e.invalid = true
				break
			}
			e.doubled = e.doubled || rest[0] == '\\'
			e.control = e.control || strings.Contains("bfv", rest[:1])
		}
	}
}

// settleEscapes looks from line onward for what backslashes mean, if that is not yet known.
func (r *Reader) settleEscapes(line string) {
	if r.escapes.mode != "" || r.lines.number <= r.escapes.searchedTo || !strings.Contains(line, `\`) {
		return
	}
	var e evidence
	e.add(line)
	ahead := r.lines.peek(escapeLookAhead)
	for _, next := range ahead {
		e.add(content(next))
	}
	r.escapes.searchedTo = r.lines.number + len(ahead)
	switch {
	case r.layout.quoted && !e.marker, e.invalid, e.control && !e.marker && !e.doubled:
		r.escapes.mode = Literal
	case e.marker, e.doubled && !e.control:
		r.escapes.mode = Escaped
	}
}

// splitTabs fills r.cells, unless the row has quotes that mean what they do in CSV.
func (r *Reader) splitTabs(row *Row) (done bool, err error) {
	r.joinCarriageReturns(row)
	line, c := content(row.Raw), r.layout.columns
	r.settleEscapes(line)
	if r.quotesCount(line) {
		return false, nil
	}
	r.cells = splitPlain(r.cells[:0], line, '\t')
	for i := range r.cells {
		text := &r.cells[i].text
		switch hasBackslash := strings.Contains(*text, `\`); {
		case *text == `\N`, *text == "NULL":
			*text = ""
		case hasBackslash && r.escapes.mode == Escaped:
			var e evidence
			if e.add(*text); e.invalid {
				return true, errBackslash
			}
			*text = unescaper.Replace(*text)
		case hasBackslash && r.escapes.mode == "" && (i == c.password || (i == c.username && strings.Contains(*text, `\\`))):
			// A name cannot hold a tab or a line break, so there a single backslash is itself.
			return true, errBackslash
		}
	}
	return true, nil
}

// quotesCount reports whether line has quotes that enclose values. They do not if it has a value for
// every column as it stands, and reading the quotes would break it or run on into another such line.
func (r *Reader) quotesCount(line string) bool {
	if !strings.Contains(line, `"`) {
		return false
	}
	columns := len(r.layout.columns.names)
	isFull := func(line string) bool { return strings.Count(line, "\t") == columns-1 }
	if !isFull(line) {
		return true
	}
	cells, err := splitCells(r.cells[:0], line, '\t')
	if errors.Is(err, errOpenQuote) {
		next := r.peekRecord()
		return next != "" && !isFull(next)
	}
	return err == nil && len(cells) == columns && r.escapes.mode != Escaped
}

// peekRecord returns the next line, with those that joinCarriageReturns would add to it.
func (r *Reader) peekRecord() string {
	ahead := r.lines.peek(maxRecordLines)
	end := slices.IndexFunc(ahead, func(line string) bool { return r.layout.crEndsLines || !strings.HasSuffix(line, "\r") })
	if end >= 0 {
		ahead = ahead[:end+1]
	}
	return strings.Join(ahead, "")
}

// joinCarriageReturns takes a lone CR for part of a value, as mysql -B does not escape it.
func (r *Reader) joinCarriageReturns(row *Row) {
	if r.layout.crEndsLines || !strings.HasSuffix(row.Raw, "\r") {
		return
	}
	var record strings.Builder
	for line, ok := row.Raw, true; ok; line, ok = r.lines.next() {
		if record.WriteString(line); !strings.HasSuffix(line, "\r") || record.Len() > maxRecord {
			break
		}
	}
	row.Raw = record.String()
}
