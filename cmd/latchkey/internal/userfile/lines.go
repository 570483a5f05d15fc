package userfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// maxRecord bounds a line, a quoted record of several, or one user in JSON.
const maxRecord = 1 << 20

// sniff returns the encoding that a file shows, or nil for one that extends ASCII. A
// byte-order mark is kept as text, so that a copy of the file has one too.
func sniff(head []byte) (encoding.Encoding, error) {
	starts := func(s string) bool { return bytes.HasPrefix(head, []byte(s)) }
	switch {
	case starts("PK\x03\x04"), starts("\xd0\xcf\x11\xe0"):
		return nil, errors.New("this is a spreadsheet or an archive; save it as CSV")
	case starts("\x1f\x8b"):
		return nil, errors.New("this file is compressed; unpack it first")
	case starts("SQLite format"):
		return nil, errors.New("this is a SQLite database; export the table as CSV:" + exportFromSQLite)
	case starts("PGDMP"):
		return nil, errSQLDump
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), nil
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), nil
	case starts("\xff\xfe"), len(head) >= 4 && head[1] == 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), nil
	case starts("\xfe\xff"), len(head) >= 4 && head[0] == 0 && head[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), nil
	}
	return nil, nil
}

// headSize is how much of a file's start is looked at before it is split into lines.
const headSize = 4096

// decoded returns src as UTF-8 or as bytes that extend ASCII, and its encoding, which is nil for the latter.
func decoded(src io.Reader, encodingName string) (*bufio.Reader, encoding.Encoding, error) {
	buffered := bufio.NewReaderSize(&stickyReader{src: src}, headSize)
	head, _ := buffered.Peek(16) // a read error comes again later
	enc, err := sniff(head)
	if err != nil {
		return nil, nil, err
	}
	if enc == nil && encodingName != "" {
		if enc, err = htmlindex.Get(encodingName); err != nil {
			return nil, nil, fmt.Errorf("unknown encoding %q; try one such as utf-8, windows-1250 or shift_jis", encodingName)
		}
	}
	if enc != nil {
		buffered = bufio.NewReaderSize(transform.NewReader(buffered, enc.NewDecoder()), headSize)
	}
	return buffered, enc, nil
}

// A stickyReader repeats its first error, so that looking ahead cannot use it up.
type stickyReader struct {
	src io.Reader
	err error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.src.Read(p)
	}
	return n, s.err
}

// A lineReader returns lines with their endings, and can look ahead.
type lineReader struct {
	scanner   *bufio.Scanner
	ahead     []string
	aheadSize int // in bytes
	number    int // of the line last returned
	ended     bool
}

func newLineReader(src io.Reader) *lineReader {
	l := &lineReader{scanner: bufio.NewScanner(src)}
	l.scanner.Buffer(make([]byte, 64<<10), maxRecord)
	l.scanner.Split(splitLines)
	return l
}

// splitLines ends a line after LF, CRLF or a lone CR.
func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexAny(data, "\r\n") + 1
	switch {
	case !atEOF && (end == 0 || (end == len(data) && data[end-1] == '\r')), len(data) == 0:
		return 0, nil, nil
	case end == 0:
		end = len(data)
	case data[end-1] == '\r' && end < len(data) && data[end] == '\n':
		end++
	}
	return end, data[:end], nil
}

// peek returns the next n lines, or fewer if the file ends or they are very long.
func (l *lineReader) peek(n int) []string {
	for len(l.ahead) < n && l.aheadSize < 4*maxRecord && l.scan() {
		l.ahead, l.aheadSize = append(l.ahead, l.scanner.Text()), l.aheadSize+len(l.scanner.Bytes())
	}
	return l.ahead[:min(n, len(l.ahead))]
}

// scan stops for good at an error. A Scanner that is asked again returns the start of a line that is too long.
func (l *lineReader) scan() bool {
	l.ended = l.ended || !l.scanner.Scan()
	return !l.ended
}

func (l *lineReader) next() (line string, ok bool) {
	switch {
	case len(l.ahead) > 0:
		line, l.ahead = l.ahead[0], l.ahead[1:]
		l.aheadSize -= len(line)
	case l.scan():
		line = l.scanner.Text()
	default:
		return "", false
	}
	l.number++
	return line, true
}

// unread puts lines back.
func (l *lineReader) unread(lines []string) {
	l.ahead = append(lines, l.ahead...)
	l.number -= len(lines)
	for _, line := range lines {
		l.aheadSize += len(line)
	}
}

func (l *lineReader) err() error {
	if errors.Is(l.scanner.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d is over 1 MiB long, so this is not a list of users", l.number+len(l.ahead)+1)
	}
	return l.scanner.Err()
}
