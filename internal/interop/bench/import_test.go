//go:build linux

package bench

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testproc"
)

// writeExport writes users with IDs, in no order of name. As a join, each has two rows, half the file apart.
func writeExport(b *testing.B, format string, rows int) (path string, users int) {
	const hash = "{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG"
	head, row, separator, tail := "id,email,password,roles,enabled,deleted_at\n", "%d,user%d@example.com,%s,R%d,true,\n", "", ""
	switch users = rows; format {
	case "JSON": // on one line
		head, row, separator, tail = "[", `{"id":%d,"email":"user%d@example.com","password":%q,"roles":["R%d"],"enabled":true,"deleted_at":null}`, ",", "]"
	case "join":
		users = rows / 2
	}
	f, err := os.Create(filepath.Join(b.TempDir(), "users"))
	must(b, err)
	w := bufio.NewWriter(f)
	for i := range rows {
		fmt.Fprint(w, head)
		fmt.Fprintf(w, row, i%users+1, i*7919%users, hash, i/users)
		head = separator
	}
	fmt.Fprint(w, tail)
	must(b, w.Flush())
	must(b, f.Close())
	return f.Name(), users
}

// BenchmarkImport runs latchkey users import into an empty database. Run it with -benchtime 1x, and
// alone: Linux starts a child's peak memory at that of the process that starts it.
func BenchmarkImport(b *testing.B) {
	program := testproc.Build(b, "github.com/latchkey-go/latchkey/cmd/latchkey")
	for _, c := range []struct{ store, format string }{{"SQLite", "CSV"}, {"SQLite", "JSON"}, {"SQLite", "join"}, {"PostgreSQL", "CSV"}} {
		for _, rows := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprint(c.store, "/", c.format, "/", rows), func(b *testing.B) {
				path, users := writeExport(b, c.format, rows)
				db := filepath.Join(b.TempDir(), "app.db")
				if c.store == "PostgreSQL" {
					db = testdb.Postgres(b).URL
				}
				cmd := exec.Command(program, "users", "import", "--db", db, "--id-column", "id", path)
				took := timed(func() {
					if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), fmt.Sprintf("Imported %d users", users)) {
						b.Fatalf("%v: %.500s", err, out)
					}
				})
				b.ReportMetric(took.Seconds(), "s")
				b.ReportMetric(float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)*1024/1e6, "peak-MB")
			})
		}
	}
}
