package userfile

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	// zeroTime finds what MySQL, .NET, Go and Unix write for a time that was never set.
	zeroTime = whole(`(?:0000-00-00|0001-01-01|1970-01-01|0?1/0?1/0001)(?:[ T](?:00?|12):00(?::00(?:\.0+)?)?(?: AM)?)? ?(?:Z|UTC|\+00(?::?00)?(?: UTC)?)?`)
	// timeParts splits a time into the three numbers of its date, its clock, AM or PM, and its zone.
	timeParts = regexp.MustCompile(`^(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?:,?[ T](\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)?)? ?(?:([-+])(\d\d):?(\d\d)?)? ?(?:Z|UTC|GMT)?$`)
)

// isAfter reports whether s is a time after now. One without a zone is taken as UTC. A
// date such as 01/02/2030 is understood only if both ways of reading it give the same answer.
func isAfter(s string, now time.Time) (after, ok bool) {
	if s == "infinity" || s == "-infinity" {
		return s == "infinity", true
	}
	if n, err := strconv.ParseFloat(s, 64); err == nil {
		return isUnixTimeAfter(n, now)
	}
	parts := timeParts.FindStringSubmatch(strings.ToUpper(s))
	if parts == nil {
		return false, false
	}
	number := func(i int) int { n, _ := strconv.Atoi(parts[i]); return n } // 0 for a part that is absent
	hour, offset := number(4), number(9)*3600+number(10)*60
	if parts[7] != "" {
		hour %= 12
	}
	if parts[7] == "PM" {
		hour += 12
	}
	if parts[8] == "-" {
		offset = -offset
	}
	var dates [][3]int // year, month and day
	if len(parts[1]) == 4 {
		dates = [][3]int{{number(1), number(2), number(3)}}
	} else if len(parts[3]) == 4 {
		dates = [][3]int{{number(3), number(1), number(2)}, {number(3), number(2), number(1)}}
	}
	for _, d := range dates {
		if d[1] < 1 || d[1] > 12 || d[2] < 1 || d[2] > 31 {
			continue
		}
		this := time.Date(d[0], time.Month(d[1]), d[2], hour, number(5), number(6), 0, time.FixedZone("", offset)).After(now)
		if ok && this != after {
			return false, false
		}
		after, ok = this, true
	}
	return after, ok
}

// isUnixTimeAfter reads seconds or milliseconds. Smaller numbers, such as a spreadsheet's
// count of days, would all seem long past, so they are not understood.
func isUnixTimeAfter(n float64, now time.Time) (after, ok bool) {
	switch {
	case n >= 1e8 && n < 1e12:
		return n > float64(now.Unix()), true
	case n >= 1e12 && n < 1e13, n >= 2e14 && n < 1e15: // between them lie times written as 20300102150405
		return n > float64(now.UnixMilli()), true
	}
	return false, false
}
