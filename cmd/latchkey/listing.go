package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
)

// A listing prints rows as a table, or as one JSON object a line.
type listing struct {
	table *tabwriter.Writer
	json  *json.Encoder
	err   error
}

type listRow interface{ cells() []string }

func newListing(w io.Writer, asJSON bool, headings ...string) *listing {
	if asJSON {
		return &listing{json: json.NewEncoder(w)}
	}
	l := &listing{table: tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	fmt.Fprintln(l.table, strings.Join(headings, "\t"))
	return l
}

func (l *listing) add(row listRow) {
	if l.json != nil {
		l.err = l.json.Encode(row)
		return
	}
	cells := row.cells()
	for i, cell := range cells {
		// A user agent is anyone's text, and must not be able to drive the terminal.
		if strings.ContainsFunc(cell, func(r rune) bool { return !unicode.IsPrint(r) }) {
			cells[i] = strconv.Quote(cell)
		} else if cell == "" {
			cells[i] = "-"
		}
	}
	fmt.Fprintln(l.table, strings.Join(cells, "\t"))
}

func (l *listing) finish() error {
	if l.table != nil {
		return l.table.Flush()
	}
	return l.err
}
