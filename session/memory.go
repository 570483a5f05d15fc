package session

import (
	"bytes"
	"context"
	"sync"
	"time"
)

const (
	sweepInterval = time.Minute
	// sweepBatch is how many sessions a sweep looks at before it lets requests in.
	sweepBatch = 1024
)

// MemoryStore is a [Store] for one process: a restart signs everyone out. It
// sweeps expired sessions once a minute while it holds any. The zero value is
// ready to use.
type MemoryStore struct {
	mu       sync.RWMutex
	sessions map[shortID]*entry
	users    map[string]*entry // the head of each user's list
	sweeper  *time.Timer
	closed   bool
}

// A shortID makes the map smaller. 128 bits of a hash do not collide, and lookups
// compare the whole ID all the same.
type shortID [16]byte

func short(id ID) shortID { return shortID(id[:]) }

func (s *MemoryStore) get(id ID) *entry {
	if e := s.sessions[short(id)]; e != nil && e.id == id {
		return e
	}
	return nil
}

// An entry is packed, as there may be millions.
type entry struct {
	id                ID
	fixed             string // the marshalled Record, without the fields below
	data              []byte
	lastSeen, expires int64
	prev, next        *entry
}

func (e *entry) record() Record {
	r := Record{ID: e.id}
	_ = r.unmarshal(e.fixed) // it never left this process
	r.Data, r.LastSeen, r.Expires = e.data, time.UnixMicro(e.lastSeen), time.UnixMicro(e.expires)
	return r
}

func (e *entry) live() bool { return e != nil && time.Now().UnixMicro() < e.expires }

// Create implements [Store].
func (s *MemoryStore) Create(_ context.Context, r Record) error {
	e := &entry{id: r.ID, data: bytes.Clone(r.Data), lastSeen: r.LastSeen.UnixMicro(), expires: r.Expires.UnixMicro()}
	r.Data, r.LastSeen, r.Expires = nil, time.Unix(0, 0), time.Unix(0, 0)
	e.fixed = string(r.marshal())

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sessions == nil {
		s.sessions, s.users = map[shortID]*entry{}, map[string]*entry{}
	}
	s.sessions[short(e.id)] = e
	if user := e.record().UserID; user != "" { // shares the bytes of e.fixed
		if e.next = s.users[user]; e.next != nil {
			e.next.prev = e
		}
		s.users[user] = e
	}
	if s.sweeper == nil && !s.closed {
		s.sweeper = time.AfterFunc(sweepInterval, s.sweep)
	}
	return nil
}

// Find implements [Store].
func (s *MemoryStore) Find(_ context.Context, id ID) (Record, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if e := s.get(id); e.live() {
		return e.record(), nil
	}
	return Record{}, ErrNotFound
}

func (s *MemoryStore) change(id ID, apply func(*entry)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.get(id)
	if !e.live() {
		return ErrNotFound
	}
	apply(e)
	return nil
}

// Update implements [Store].
func (s *MemoryStore) Update(_ context.Context, id ID, data []byte) error {
	return s.change(id, func(e *entry) { e.data = bytes.Clone(data) })
}

// Touch implements [Store].
func (s *MemoryStore) Touch(_ context.Context, id ID, lastSeen, expires time.Time) error {
	return s.change(id, func(e *entry) { e.lastSeen, e.expires = lastSeen.UnixMicro(), expires.UnixMicro() })
}

// Rename implements [Store].
func (s *MemoryStore) Rename(_ context.Context, from, to ID) error {
	return s.change(from, func(e *entry) {
		delete(s.sessions, short(from))
		e.id, s.sessions[short(to)] = to, e
	})
}

// Delete implements [Store].
func (s *MemoryStore) Delete(_ context.Context, id ID) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.get(id); e != nil {
		s.remove(e)
	}
	return nil
}

// remove leaves e.next as it was, so that a walk of the list can go on.
func (s *MemoryStore) remove(e *entry) {
	delete(s.sessions, short(e.id))
	if e.next != nil {
		e.next.prev = e.prev
	}
	switch {
	case e.prev != nil:
		e.prev.next = e.next
	case e.next != nil:
		s.users[e.next.record().UserID] = e.next
	default:
		delete(s.users, e.record().UserID)
	}
}

// List implements [Store].
func (s *MemoryStore) List(_ context.Context, userID string) ([]Record, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var records []Record
	for e := s.users[userID]; e != nil; e = e.next {
		if e.live() {
			records = append(records, e.record())
		}
	}
	return records, nil
}

// DeleteUser implements [Store].
func (s *MemoryStore) DeleteUser(_ context.Context, userID string, keep ID) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for e := s.users[userID]; e != nil; e = e.next {
		if e.id != keep {
			s.remove(e)
		}
	}
	return nil
}

// DeleteAll implements [Store].
func (s *MemoryStore) DeleteAll(context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.sessions)
	clear(s.users)
	return nil
}

func (s *MemoryStore) sweep() {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, seen := time.Now().UnixMicro(), 0
	for _, e := range s.sessions {
		if e.expires <= now {
			s.remove(e)
		}
		if seen++; seen%sweepBatch == 0 {
			s.mu.Unlock()
			s.mu.Lock() //nolint:staticcheck // the gap is for those who are waiting
		}
	}
	if len(s.sessions) == 0 || s.closed {
		s.sweeper = nil
	} else {
		s.sweeper.Reset(sweepInterval)
	}
}

// Close stops the sweeping. Requests that are still running can finish.
func (s *MemoryStore) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	if s.sweeper != nil {
		s.sweeper.Stop()
	}
	return nil
}
