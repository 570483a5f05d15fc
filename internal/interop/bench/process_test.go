package bench

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/internal/testproc"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

var demo = testserver.Fields{"username": "demo", "password": password}

// peakMB is the most memory that a running process has held. It needs Linux.
func peakMB(b *testing.B, pid int) float64 {
	status, err := os.ReadFile(fmt.Sprint("/proc/", pid, "/status"))
	if err != nil {
		b.Skip("peak memory is read from /proc")
	}
	var kB float64
	_, after, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(after, &kB)
	must(b, err)
	return kB * 1024 / 1e6
}

// BenchmarkFlood keeps 200 sign-ins in flight against basicapp, five from each of 200
// loopback addresses, while a signed-in user makes 500 requests a second. Run it with -benchtime 1x.
func BenchmarkFlood(b *testing.B) {
	program := testproc.BuildBasicapp(b)
	for _, db := range []string{"memory", "sqlite.db"} {
		b.Run(db, func(b *testing.B) {
			app := testproc.Start(b, program, password, "-db", db)
			server := testserver.At(b, app.URL)
			user := server.Client()
			user.JSON("/login", demo).Want(200)

			var flood sync.WaitGroup
			var refused atomic.Int64
			for i := range 200 {
				c := server.ClientAt(fmt.Sprint("127.0.1.", i+1))
				flood.Go(func() {
					for range 5 {
						if c.JSON("/login", demo).Status != 200 {
							refused.Add(1)
						}
					}
				})
			}
			var over atomic.Bool
			go func() { flood.Wait(); over.Store(true) }()
			var waits []time.Duration
			took := timed(func() {
				for pace := time.Tick(2 * time.Millisecond); !over.Load(); <-pace {
					waits = append(waits, timed(func() { user.Get("/api/me").Want(200) }))
				}
			})
			b.ReportMetric(peakMB(b, app.Cmd.Process.Pid), "peak-MB")
			b.ReportMetric(milliseconds(percentile(waits, 99)), "p99-ms")
			b.ReportMetric(float64(1000-refused.Load())/took.Seconds(), "sign-ins/s")
			b.ReportMetric(float64(refused.Load()), "refused")
		})
	}
}

// BenchmarkAttack has 300 clients guess at unknown names on basicapp for 40 seconds, as fast as they are
// answered. Meanwhile real users sign in, and a signed-in user makes up to 500 requests a second. In
// "fresh" each guess is from an address that has not been seen. Run it with -benchtime 1x.
func BenchmarkAttack(b *testing.B) {
	program := testproc.BuildBasicapp(b)
	for _, c := range []struct{ db, addresses string }{{"memory", "fixed"}, {"memory", "fresh"}, {"sqlite.db", "fixed"}} {
		b.Run(c.db+"/"+c.addresses, func(b *testing.B) {
			app := testproc.Start(b, program, password, "-db", c.db)
			server := testserver.At(b, app.URL)
			user, phone := server.ClientAt("127.0.0.2"), server.Client()
			phone.KeepAll = true
			user.JSON("/login", demo).Want(200)
			phone.JSON("/login", demo).Want(200)
			phone.JSON("/logout", nil).Want(204)

			var serial atomic.Uint32
			unseen := func() *testserver.Client {
				n := serial.Add(1)
				return server.ClientAt(fmt.Sprintf("127.%d.%d.%d", 1+n/250/250%250, n/250%250, 1+n%250))
			}
			people := map[string]func() *testserver.Client{
				"browser":  func() *testserver.Client { return unseen().SetCookie(phone.Cookie()) },
				"address":  func() *testserver.Client { return server.ClientAt("127.0.0.2") },
				"newcomer": unseen,
			}
			var quiet []time.Duration
			for range 30 {
				quiet = append(quiet, timed(func() { people["address"]().JSON("/login", demo).Want(200) }))
			}
			b.ReportMetric(milliseconds(median(quiet)), "ms/quiet")

			ctx, stop := context.WithTimeout(b.Context(), 40*time.Second)
			defer stop()
			var all sync.WaitGroup
			for range 300 {
				all.Go(func() {
					for guesser := unseen(); ctx.Err() == nil; {
						headers := []testserver.Header{{"Content-Type", "application/json"}}
						if c.addresses == "fresh" {
							guesser, headers = unseen(), append(headers, testserver.Header{"Connection", "close"})
						}
						_, _ = guesser.Try(ctx, "POST", "/login", fmt.Sprintf(`{"username":"%d","password":"a guess"}`, serial.Add(1)), headers...)
					}
				})
			}
			time.Sleep(15 * time.Second) // for the queue to fill and settle

			var mu sync.Mutex
			for name, person := range people {
				all.Go(func() {
					var took []time.Duration
					succeeded := 0
					for pace := time.Tick(500 * time.Millisecond); ctx.Err() == nil; <-pace {
						took = append(took, timed(func() {
							if person().JSON("/login", demo).Status == 200 {
								succeeded++
							}
						}))
					}
					mu.Lock()
					defer mu.Unlock()
					b.ReportMetric(milliseconds(median(took)), "ms/"+name)
					b.ReportMetric(100*float64(succeeded)/float64(len(took)), "%ok/"+name)
				})
			}
			var waits []time.Duration
			for pace := time.Tick(2 * time.Millisecond); ctx.Err() == nil; <-pace {
				waits = append(waits, timed(func() { user.Get("/api/me").Want(200) }))
			}
			all.Wait()
			b.ReportMetric(milliseconds(percentile(waits, 99)), "p99-ms")
			b.ReportMetric(peakMB(b, app.Cmd.Process.Pid), "peak-MB")
		})
	}
}

// hammer counts the answers to 16 connections in 100 ms. It writes bytes and scans for the
// body's end, so that the client's own cost hides as little of the server's as it can.
func hammer(b *testing.B, address, path, header string) int64 {
	request := []byte("GET " + path + " HTTP/1.1\r\nHost: " + address + "\r\n" + header + "\r\n")
	var wg sync.WaitGroup
	var answers atomic.Int64
	for end, i := time.Now().Add(100*time.Millisecond), 0; i < 16; i++ {
		conn, err := net.Dial("tcp", address)
		must(b, err)
		must(b, conn.SetDeadline(end.Add(10*time.Second)))
		wg.Go(func() {
			defer conn.Close()
			for in := bufio.NewReader(conn); time.Now().Before(end); answers.Add(1) {
				_, writeErr := conn.Write(request)
				if answer, err := in.ReadSlice('}'); writeErr != nil || err != nil || !bytes.Contains(answer, []byte("HTTP/1.1 200")) {
					b.Errorf("%s: %v", answer, err)
					return
				}
			}
		})
	}
	wg.Wait()
	return answers.Load()
}

// BenchmarkThroughput interleaves basicapp's two routes over real HTTP. /healthz is asked
// both with the cookie, as a browser would, and without.
func BenchmarkThroughput(b *testing.B) {
	app := testproc.Start(b, testproc.BuildBasicapp(b), password, "-db", "memory")
	c, address := testserver.At(b, app.URL).Client(), strings.TrimPrefix(app.URL, "http://")
	c.JSON("/login", demo).Want(200)
	cookie, answers := "Cookie: "+c.Cookie()+"\r\n", map[string]float64{}
	requests := map[string][2]string{"healthz": {"/healthz", ""}, "healthz-cookie": {"/healthz", cookie}, "me": {"/api/me", cookie}}
	for b.Loop() {
		for _, name := range shuffled("healthz", "healthz-cookie", "me") {
			answers[name] += float64(hammer(b, address, requests[name][0], requests[name][1]))
		}
	}
	b.ReportMetric(10*answers["me"]/float64(b.N), "me/s")
	for _, name := range []string{"healthz", "healthz-cookie"} {
		b.ReportMetric(100*answers["me"]/answers[name], "%-of-"+name)
	}
}

// BenchmarkAudit feeds latchkey audit a million rows of mixed formats. Run it with -benchtime 1x.
func BenchmarkAudit(b *testing.B) {
	hashes := []string{
		"{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG", "{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe",
		`"$argon2id$v=19$m=65536,t=4,p=1$eDkweGhvemZSOWw4dW9KSw$Bcs/thMen+504BVFaClLOJMa/BUcsu/T1d/l7nE+8iE"`,
		"pbkdf2_sha256$260000$pFspw2pdaJAoO612fLjO4d$WRYhApoROmyQC305iFGeyjDp2gszJJi2eVm0CkZE18U=",
		"{MD5}5f4dcc3b5aa765d61d8327deb882cf99", "5f4dcc3b5aa765d61d8327deb882cf99", "{whirlpool}abcd",
	}
	rows := bytes.NewBufferString("username,password,roles,enabled\n")
	for i := range 1_000_000 {
		fmt.Fprintf(rows, "user%d@example.com,%s,USER,true\n", i, hashes[i%len(hashes)])
	}
	cmd := exec.Command(testproc.Build(b, "github.com/latchkey-go/latchkey/cmd/latchkey"), "audit", "--add-ids", filepath.Join(b.TempDir(), "copy"), "-")
	stdin, err := cmd.StdinPipe()
	must(b, err)
	took := timed(func() {
		must(b, cmd.Start())
		_, err = io.Copy(stdin, rows)
		must(b, err)
		b.ReportMetric(peakMB(b, cmd.Process.Pid), "peak-MB")
		must(b, stdin.Close())
		must(b, cmd.Wait())
	})
	b.ReportMetric(took.Seconds(), "s")
}
