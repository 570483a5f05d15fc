package bench

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/session"
)

const sessionsPerUser = 4

func nthSession(n int) session.Record {
	now, hash := time.Now(), sha256.Sum256([]byte(strconv.Itoa(n)))
	return session.Record{
		ID: session.ID(hash[:]), TokenHash: hash, UserID: fmt.Sprintf("%.13x", sha256.Sum256([]byte(strconv.Itoa(n/sessionsPerUser)))),
		Stamp: "0123456789abcdef", Address: "192.0.2.1", UserAgent: browser, Data: []byte("0123456789"),
		Created: now, LastSeen: now, Expires: now.Add(time.Hour), Deadline: now.Add(time.Hour),
	}
}

// fill adds the sessions from..to. In SQL it does so in one transaction, not a million.
func (be backend) fill(b *testing.B, from, to int) {
	if be.db == nil {
		var wg sync.WaitGroup
		for worker := range 16 {
			wg.Go(func() {
				for n := from + worker; n < to && !b.Failed(); n += 16 {
					if err := be.sessions.Create(b.Context(), nthSession(n)); err != nil {
						b.Error(err)
					}
				}
			})
		}
		wg.Wait()
		return
	}
	tx, err := be.db.BeginTx(b.Context(), nil)
	must(b, err)
	insert, err := tx.PrepareContext(b.Context(), "INSERT INTO latchkey_sessions VALUES ($1, $2, $3, $4, $5, $6, $7)")
	must(b, err)
	defer insert.Close()
	for n := from; n < to; n++ {
		r := nthSession(n)
		record, _ := r.MarshalBinary()
		_, err := insert.ExecContext(b.Context(), r.ID[:], r.TokenHash[:], r.UserID, record, r.Data, r.LastSeen.UnixMicro(), r.Expires.UnixMicro())
		must(b, err)
	}
	must(b, tx.Commit())
	testdb.Exec(b, be.db, "ANALYZE")
}

func median(times []time.Duration) time.Duration { return percentile(times, 50) }

func percentile(times []time.Duration, p int) time.Duration {
	slices.Sort(times)
	return times[len(times)*p/100]
}

func timed(op func()) time.Duration {
	began := time.Now()
	op()
	return time.Since(began)
}

// BenchmarkScale reports medians for sessions and users picked at random. Run it with -benchtime 1x.
func BenchmarkScale(b *testing.B) {
	for _, c := range backends {
		b.Run(c.name, func(b *testing.B) {
			be, random, held := c.open(b), rand.New(rand.NewPCG(1, 2)), 0
			for _, size := range []int{100_000, 1_000_000} {
				be.fill(b, held, size)
				held = size
				var finds, revokes []time.Duration
				for range 20_000 {
					id := nthSession(random.IntN(size)).ID
					var err error
					finds = append(finds, timed(func() { _, err = be.sessions.Find(b.Context(), id) }))
					must(b, err)
				}
				users := random.Perm(size / sessionsPerUser)[:2000]
				for _, user := range users {
					id := nthSession(user * sessionsPerUser).UserID
					var err error
					revokes = append(revokes, timed(func() { err = be.sessions.DeleteUser(b.Context(), id, session.ID{}) }))
					must(b, err)
				}
				for _, user := range users {
					be.restore(b, user)
				}
				b.ReportMetric(float64(median(finds)), fmt.Sprint("ns/find-", size))
				b.ReportMetric(float64(median(revokes)), fmt.Sprint("ns/revoke-", size))
			}
		})
	}
}

func (be backend) restore(b *testing.B, user int) {
	for n := range sessionsPerUser {
		must(b, be.sessions.Create(b.Context(), nthSession(user*sessionsPerUser+n)))
	}
}
