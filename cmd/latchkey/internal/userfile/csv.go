package userfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// maxRecordLines bounds a quoted value that spans lines.
const maxRecordLines = 200

// splitRecord fills r.cells, and takes more lines into row.Raw while a quote is open.
func (r *Reader) splitRecord(row *Row) (err error) {
	var more []string
	for record := row.Raw; ; {
		if r.cells, err = splitCells(r.cells[:0], content(record), r.layout.delimiter); err == nil {
			row.Raw = record
			return nil
		}
		if !errors.Is(err, errOpenQuote) || len(more) == maxRecordLines || len(record) > maxRecord {
			break
		}
		line, ok := r.lines.next()
		if !ok {
			break
		}
		more, record = append(more, line), record+line
	}
	if more != nil { // the fault is this line's alone
		r.lines.unread(more)
		return errOpenQuote
	}
	return err
}

var errUnquotedArgon2 = errors.New(`the Argon2 hash holds commas and is not quoted, so it is split over several columns; put it in "quotes", or export with another delimiter`)

func (r *Reader) readCSV(row *Row) (hash cell) {
	if row.Err = r.splitRecord(row); row.Err != nil {
		return hash
	}
	l, cells := &r.layout, r.cells
	filled := func(c cell) bool { return strings.TrimSpace(c.text) != "" }
	value := func(column int) string {
		if column < 0 || column >= len(cells) {
			return ""
		}
		return strings.TrimSpace(cells[column].text)
	}
	switch {
	case !slices.ContainsFunc(cells, filled), value(l.password) == l.names[l.password] && (l.username < 0 || value(l.username) == l.names[l.username]):
		row.Skip = true // blank, or the header again
	case l.password+1 < len(cells) && strings.Contains(value(l.password), "$argon2") && strings.IndexByte(value(l.password+1), '=') == 1:
		row.Err = errUnquotedArgon2
	case len(cells) > len(l.names) && slices.ContainsFunc(cells[len(l.names):], filled):
		row.Err = fmt.Errorf("there are more values than the header has columns; put a value that holds %q in quotes", l.delimiter)
	case len(cells) <= l.password:
		row.Err = errors.New("the row ends before the hash's column")
	}
	if row.Skip || row.Err != nil {
		return hash
	}

	row.ID, row.Username, row.Roles = r.decode(value(l.id)), strings.TrimSpace(r.decode(value(l.username))), parseRoles(r.decode(value(l.roles)))
	for _, column := range slices.Concat(l.enabled, l.disabled) {
		on, err := parseBool(l.names[column], value(column))
		if err != nil {
			row.AccountErr = err
		}
		row.Disabled = row.Disabled || on == slices.Contains(l.disabled, column)
	}
	if l.id >= 0 && row.ID == "" {
		row.AccountErr = fmt.Errorf("the column %q is empty", l.names[l.id])
	}
	return cells[l.password]
}
