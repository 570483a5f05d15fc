package session

import (
	"context"
	"errors"
	"time"
)

// ErrNotFound means that a session does not exist, has expired or cannot be
// decoded. Any other error from a [Store] means that the store is failing.
var ErrNotFound = errors.New("session: not found")

// A Store keeps sessions. It never sees a token, only its hash.
//
// Only Create adds a session: that is what keeps a slow request from bringing
// back one that has ended. A record whose Expires has passed counts as absent.
// Methods must be safe for concurrent use and return when ctx ends. Package
// storetest checks an implementation.
type Store interface {
	// Create adds r. Its ID is new, unless two servers are answering one double click; then
	// Create may fail, or replace the other record.
	Create(ctx context.Context, r Record) error
	// Find returns a session, or ErrNotFound.
	Find(ctx context.Context, id ID) (Record, error)
	// Update sets TokenHash to to, which is usually the same as from, and Data to data. It
	// does both or neither, and nothing else. If TokenHash is not from it returns ErrNotFound.
	Update(ctx context.Context, id ID, from, to TokenHash, data []byte) error
	// Touch sets LastSeen and Expires and nothing else, or returns ErrNotFound.
	Touch(ctx context.Context, id ID, lastSeen, expires time.Time) error
	// Delete removes a session. An absent one is not an error.
	Delete(ctx context.Context, id ID) error
	// List returns a user's sessions in any order. Anonymous ones belong to nobody.
	List(ctx context.Context, userID string) ([]Record, error)
	// DeleteUser removes a user's sessions, but for keep, which may be the zero ID.
	DeleteUser(ctx context.Context, userID string, keep ID) error
	// DeleteAll removes every session.
	DeleteAll(ctx context.Context) error
}
