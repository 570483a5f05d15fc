package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/latchkey-go/latchkey/cmd/latchkey/internal/userfile"
)

// maxGroups bounds a report whose rows are each wrong in a way of their own.
const maxGroups = 200

var statuses = []status{statusCurrent, statusWeak, statusWithoutID, statusDamaged, statusNoPassword}

// A report is the result of an audit. Scripts depend on its JSON.
type report struct {
	Kind     userfile.Kind  `json:"kind"`
	Total    int            `json:"total"`
	Counts   map[status]int `json:"counts"`
	CanAddID int            `json:"can_add_id"`
	Groups   []*group       `json:"findings"`

	maxLines  int
	byFinding map[finding]*group
}

// A group is the rows with one finding.
type group struct {
	finding
	Count int   `json:"count"`
	Lines []int `json:"lines"`
}

func newReport(maxLines int) *report {
	r := &report{Counts: map[status]int{}, Groups: []*group{}, maxLines: maxLines, byFinding: map[finding]*group{}}
	for _, s := range statuses {
		r.Counts[s] = 0
	}
	return r
}

func (r *report) add(f finding, line int) {
	r.Total++
	if r.Counts[f.Status]++; f.MissingID != "" {
		r.CanAddID++
	}
	g := r.byFinding[f]
	if g == nil && len(r.Groups) >= maxGroups {
		f = finding{Status: f.Status, Format: "other", Advice: "Check these with latchkey verify."}
		g = r.byFinding[f]
	}
	if g == nil {
		g = &group{finding: f}
		r.byFinding[f], r.Groups = g, append(r.Groups, g)
	}
	if g.Count++; r.maxLines == 0 || len(g.Lines) < r.maxLines {
		g.Lines = append(g.Lines, line)
	}
}

func (r *report) sort() {
	slices.SortStableFunc(r.Groups, func(a, b *group) int {
		return cmp.Or(slices.Index(statuses, a.Status)-slices.Index(statuses, b.Status), b.Count-a.Count)
	})
}

func (r *report) writeJSON(w io.Writer) error {
	r.sort()
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}

func (r *report) writeText(out io.Writer) error {
	r.sort()
	w := bufio.NewWriter(out)
	labels := map[status]string{
		statusCurrent: "current", statusWeak: "weak", statusWithoutID: "without an id", statusDamaged: "damaged", statusNoPassword: "no password",
	}
	fmt.Fprintf(w, "%s (%s)\n", plural(r.Total, "row", "rows"), r.Kind)
	for _, s := range statuses {
		fmt.Fprintf(w, "  %-14s %d\n", labels[s], r.Counts[s])
	}
	for _, g := range r.Groups {
		fmt.Fprintf(w, "\n%s, %s: %d", labels[g.Status], g.Format, g.Count)
		if g.Weak && g.Status != statusWeak {
			fmt.Fprint(w, " (also weak)")
		}
		if fmt.Fprintln(w); g.Status != statusCurrent {
			fmt.Fprintf(w, "  %s\n  %s\n", g.lineList(), g.Advice)
		}
	}
	return w.Flush()
}

func (g *group) lineList() string {
	list := strings.ReplaceAll(strings.Trim(fmt.Sprint(g.Lines), "[]"), " ", ", ")
	switch {
	case g.Count == 1:
		return "line " + list
	case g.Count > len(g.Lines):
		return fmt.Sprintf("lines %s and %d more", list, g.Count-len(g.Lines))
	}
	return "lines " + list
}
