package userfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// A Kind is how a file is laid out.
type Kind string

// The kinds of file.
const (
	CSV      Kind = "csv"
	Htpasswd Kind = "htpasswd"
	Hashes   Kind = "hashes" // one a line
	JSON     Kind = "json"
)

// lookAhead is how far down a header is looked for.
const lookAhead = 30

// maxColumns bounds a header, and the keys of one user in JSON.
const maxColumns = 2000

const delimiters = ",;\t|"

// A layout says where things are in a file of lines.
type layout struct {
	kind       Kind
	headerLine int
	delimiter  byte
	columns    *columns // nil without a header
	// padded is set if values are filled out with spaces, and drawn if a rule under the header shows a drawn table.
	padded, drawn bool
	// crEndsLines is set if the header ends with a lone CR, and quoted if it has quotes.
	crEndsLines, quoted bool
}

func detect(lines []string, o Options) (layout, error) {
	var best layout
	var bestErr error
	for i, line := range lines {
		if err := refuseLine(content(line)); err != nil {
			return layout{}, err
		}
		for _, delimiter := range []byte(delimiters) {
			l, err := readHeader(content(line), delimiter, o)
			// A title such as "Password" loses to a header that names the user as well.
			if c := l.columns; c != nil && (best.columns == nil || (best.columns.username < 0 && (c.username >= 0 || len(c.names) > len(best.columns.names)))) {
				l.headerLine, l.crEndsLines = i+1, strings.HasSuffix(line, "\r")
				l.drawn = i+1 < len(lines) && isRule(content(lines[i+1]))
				best, bestErr = l, err
			}
		}
		if (best.columns != nil && best.columns.username >= 0) || isData(line) {
			break
		}
	}
	if best.columns != nil {
		if len(best.columns.names) == 1 {
			best.kind = Hashes // so commas are part of the value
		}
		return best, bestErr
	}
	if err := refuseHeaderless(lines); err != nil {
		return layout{}, err
	}
	if o.PasswordColumn != "" {
		return layout{}, fmt.Errorf("no header in the first %d lines has a column %q", lookAhead, o.PasswordColumn)
	}
	return detectHeaderless(lines)
}

// readHeader returns a layout without columns if line is not a header that names the hash.
func readHeader(line string, delimiter byte, o Options) (layout, error) {
	cells, err := splitCells(nil, line, delimiter)
	if err != nil || len(cells) > maxColumns {
		return layout{}, nil //nolint:nilerr // then it is not the header
	}
	var names []string
	for _, c := range cells {
		// A hash such as {noop}pwd or !pass is not a name, whatever letters it has.
		if strings.ContainsAny(c.text, "{}$!=") {
			return layout{}, nil
		}
		names = append(names, strings.TrimSpace(c.text))
	}
	c, err := mapColumns(names, o)
	if c.password < 0 {
		return layout{}, nil
	}
	padded := strings.HasSuffix(cells[c.password].text, " ") && delimiter == '|'
	return layout{kind: CSV, delimiter: delimiter, columns: c, padded: padded, quoted: strings.Contains(line, `"`)}, err
}

// isRule reports whether a line is the one that a database's client draws under a header.
var isRule = regexp.MustCompile(`^[-+=|:,;\t ]*(---|===)[-+=|:,;\t ]*$`).MatchString

// isData reports whether a line holds a stored value, so that no header can follow.
var isData = regexp.MustCompile(`^[^#]*(\{\w[^ ]*\}|\$\w+\$)`).MatchString

// detectHeaderless goes by what comes before the hash on most lines.
func detectHeaderless(lines []string) (layout, error) {
	var bare, named, delimited int
	for _, line := range lines {
		if line = strings.TrimSpace(content(line)); line == "" || line[0] == '#' {
			continue
		}
		if at := strings.IndexAny(line, "${"); at >= 0 {
			line = line[:at]
		}
		switch {
		case strings.Contains(line, ":") && !strings.ContainsAny(line, delimiters):
			named++
		case strings.ContainsAny(line, delimiters):
			delimited++
		default:
			bare++
		}
	}
	switch {
	case delimited > 0 && delimited >= max(bare, named):
		return layout{}, errors.New(`found columns but no header that names the hash; add a line such as "username,password", or name the column with --password-column. COPY writes a header if given HEADER, and Firebase's export is read as JSON only`)
	case named > 0 && named >= bare:
		return layout{kind: Htpasswd}, nil
	}
	return layout{kind: Hashes}, nil
}
