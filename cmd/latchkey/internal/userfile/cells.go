package userfile

import (
	"errors"
	"strings"
)

// A cell is one value of a delimited record, and where its text starts.
type cell struct {
	text string
	at   int
}

var (
	errOpenQuote  = errors.New(`a " opens a value and is never closed`)
	errAfterQuote = errors.New(`there is text after a value's closing "; write a " inside a value as ""`)
)

// splitCells appends the cells of a record that has no line ending. It is not
// encoding/csv because the copy with ids needs positions in the text as it stands, and
// one stray quote must not swallow the rest of the file.
func splitCells(cells []cell, record string, delimiter byte) ([]cell, error) {
	for at := 0; at <= len(record); at++ {
		start := skipSpace(record, at, delimiter)
		if start < len(record) && record[start] == '"' {
			end := closingQuote(record, start+1)
			if end < 0 {
				return cells, errOpenQuote
			}
			cells = append(cells, cell{strings.ReplaceAll(record[start+1:end], `""`, `"`), start + 1})
			if at = skipSpace(record, end+1, delimiter); at < len(record) && record[at] != delimiter {
				return cells, errAfterQuote
			}
			continue
		}
		length := strings.IndexByte(record[at:], delimiter)
		if length < 0 {
			length = len(record) - at
		}
		cells = append(cells, cell{record[at : at+length], at})
		at += length
	}
	return cells, nil
}

// splitPlain is splitCells for text in which quotes mean nothing.
func splitPlain(cells []cell, record string, delimiter byte) []cell {
	at := 0
	for text := range strings.SplitSeq(record, string(delimiter)) {
		cells, at = append(cells, cell{text, at}), at+len(text)+1
	}
	return cells
}

func skipSpace(s string, at int, delimiter byte) int {
	for at < len(s) && (s[at] == ' ' || s[at] == '\t') && s[at] != delimiter {
		at++
	}
	return at
}

func closingQuote(s string, at int) int {
	for ; at < len(s); at++ {
		if s[at] == '"' {
			if at+1 == len(s) || s[at+1] != '"' {
				return at
			}
			at++
		}
	}
	return -1
}
