package main

import (
	"fmt"
	"io"
	"os"
	"time"
)

// A meter shows how far long work has got, and the time that is left: in place on a terminal, and
// otherwise as a line now and then, for a log.
type meter struct {
	w            io.Writer
	inPlace      bool
	total        int
	began, shown time.Time
}

func newMeter(w io.Writer, total int) *meter {
	m := &meter{w: w, total: total, began: time.Now(), shown: time.Now()}
	if f, ok := w.(*os.File); ok {
		_, m.inPlace = descriptor(f)
	}
	return m
}

const meterWidth = 60

func (m *meter) show(done int) {
	interval := 5 * time.Second
	if m.inPlace {
		interval = time.Second / 4
	}
	if done == 0 || time.Since(m.shown) < interval {
		return
	}
	m.shown = time.Now()
	total := max(m.total, done) // accounts may have been added since the count
	left := time.Since(m.began) / time.Duration(done) * time.Duration(total-done)
	line := fmt.Sprintf("%d of %d, about %s left", done, total, left.Round(time.Second))
	if m.inPlace {
		fmt.Fprintf(m.w, "\r%-*s", meterWidth, line)
	} else {
		fmt.Fprintln(m.w, line)
	}
}

func (m *meter) erase() {
	if m.inPlace {
		fmt.Fprintf(m.w, "\r%*s\r", meterWidth, "")
	}
}
