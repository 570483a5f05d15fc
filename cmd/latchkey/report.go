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

var statuses = []status{statusCurrent, statusWrapped, statusEncrypted, statusWeak, statusWithoutID, statusUnsupported, statusDamaged, statusNoPassword}

// A report is the result of an audit. Scripts depend on its JSON.
type report struct {
	Kind     userfile.Kind  `json:"kind"`
	Total    int            `json:"total"`
	Counts   map[status]int `json:"counts"`
	CanAddID int            `json:"can_add_id"`
	// CanStrengthen counts the weak hashes that users strengthen would change.
	CanStrengthen int      `json:"can_strengthen"`
	Groups        []*group `json:"findings"`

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
	// The other counts appear only when they are not zero.
	for _, s := range []status{statusCurrent, statusWeak, statusWithoutID, statusDamaged, statusNoPassword} {
		r.Counts[s] = 0
	}
	return r
}

func (r *report) add(f finding, line int) {
	r.Total++
	if r.Counts[f.Status]++; f.MissingID != "" {
		r.CanAddID++
	}
	if f.Weak && f.Status != statusWrapped && !builtOnBcrypt(f.Format) {
		r.CanStrengthen++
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

// builtOnBcrypt reports whether a format is one of those that cannot be wrapped.
func builtOnBcrypt(format string) bool {
	return strings.Contains(format, "bcrypt") || strings.HasSuffix(format, "wordpress")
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
		statusWrapped: "wrapped", statusEncrypted: "encrypted", statusUnsupported: "unsupported",
	}
	fmt.Fprintf(w, "%s (%s)\n", plural(r.Total, "row", "rows"), r.Kind)
	for _, s := range statuses {
		if count, shown := r.Counts[s]; shown {
			fmt.Fprintf(w, "  %-14s %d\n", labels[s], count)
		}
	}
	for _, g := range r.Groups {
		heading := labels[g.Status]
		if g.Status != statusEncrypted && g.Status != statusUnsupported { // whose formats are not known
			heading += ", " + g.Format
		}
		fmt.Fprintf(w, "\n%s: %d", heading, g.Count)
		if g.Weak && g.Status != statusWeak {
			fmt.Fprint(w, " (also weak)")
		}
		if fmt.Fprintln(w); g.Status != statusCurrent {
			fmt.Fprintf(w, "  %s\n  %s\n", g.lineList(), g.Advice)
		}
	}
	if r.CanStrengthen > 0 {
		fmt.Fprintf(w, "\nlatchkey users strengthen can protect %s in the database now, without waiting for a sign-in.\n", plural(r.CanStrengthen, "weak hash", "weak hashes"))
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
