package session

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/alexedwards/scs/v2"
)

// recordKind is part of a key, so its values never change.
type recordKind string

const (
	kindLogin          recordKind = "login"
	kindToken          recordKind = "token"
	kindData           recordKind = "data"
	kindTimer          recordKind = "timer"
	kindIndex          recordKind = "index"
	kindUserCutoff     recordKind = "user"
	kindEveryoneCutoff recordKind = "everyone"
)

const (
	// adapterVersion is the first byte of each record. See docs/formats.md.
	adapterVersion = 1
	// maxAdapterCalls bounds the goroutines that a hung store can strand.
	maxAdapterCalls = 1024
)

// scsRecords reads and writes the adapter's records in an scs store.
type scsRecords struct {
	store scs.Store
	calls chan struct{}
}

func newSCSRecords(store scs.Store) *scsRecords {
	return &scsRecords{store, make(chan struct{}, maxAdapterCalls)}
}

// scsKey fits the CHAR(43) column of scs's SQL stores. No cookie can hold its
// semicolon, so a client cannot name it to another scs manager on the same store.
func scsKey(kind recordKind, name string) string {
	sum := sha256.Sum256([]byte(string(kind) + ":" + name))
	return "lk;" + base64.RawURLEncoding.EncodeToString(sum[:30])
}

// get returns a failed reader for a record of an unknown version.
func (s *scsRecords) get(ctx context.Context, kind recordKind, name string) (reader, error) {
	var b []byte
	var found bool
	err := s.run(ctx, func() (err error) {
		if store, ok := s.store.(scs.CtxStore); ok {
			b, found, err = store.FindCtx(ctx, scsKey(kind, name))
		} else {
			b, found, err = s.store.Find(scsKey(kind, name))
		}
		return err
	})
	if err != nil {
		return reader{}, err
	}
	if !found {
		return reader{}, ErrNotFound
	}
	in := reader{rest: string(b)}
	if in.byte() != adapterVersion {
		in.fail()
	}
	return in, nil
}

func (s *scsRecords) put(ctx context.Context, kind recordKind, name string, value []byte, expiry time.Time) error {
	b := append([]byte{adapterVersion}, value...)
	return s.run(ctx, func() error {
		if store, ok := s.store.(scs.CtxStore); ok {
			return store.CommitCtx(ctx, scsKey(kind, name), b, expiry)
		}
		return s.store.Commit(scsKey(kind, name), b, expiry)
	})
}

func (s *scsRecords) delete(ctx context.Context, kind recordKind, name string) error {
	return s.run(ctx, func() error {
		if store, ok := s.store.(scs.CtxStore); ok {
			return store.DeleteCtx(ctx, scsKey(kind, name))
		}
		return s.store.Delete(scsKey(kind, name))
	})
}

// run returns when ctx ends even if op does not: most scs stores take no context.
func (s *scsRecords) run(ctx context.Context, op func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case s.calls <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	done := make(chan error, 1)
	go func() {
		defer func() {
			<-s.calls
			if p := recover(); p != nil { // net/http cannot catch it on this goroutine
				done <- fmt.Errorf("the scs store panicked: %v", p)
			}
		}()
		done <- op()
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
