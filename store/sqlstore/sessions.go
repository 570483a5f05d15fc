package sqlstore

import (
	"context"
	"database/sql"
	"time"

	"github.com/latchkey-go/latchkey/session"
)

// Sessions is a [session.Store]. It is also an [auth.CounterStore], so servers that
// share it share their throttling.
type Sessions struct{ db *database }

// notNull keeps an empty value from being sent as NULL.
func notNull(b []byte) []byte { return append([]byte{}, b...) }

// Create implements [session.Store].
func (s *Sessions) Create(ctx context.Context, r session.Record) error {
	data := notNull(r.Data)
	r.Data = nil
	record, err := r.MarshalBinary()
	if err != nil {
		return err
	}
	_, err = s.db.exec(ctx, "INSERT INTO latchkey_sessions (id, user_id, record, data, last_seen, expires_at) VALUES ($1, $2, $3, $4, $5, $6)",
		r.ID[:], sql.NullString{String: r.UserID, Valid: r.UserID != ""}, record, data, r.LastSeen.UnixMicro(), r.Expires.UnixMicro())
	return err
}

const selectSessions = "SELECT id, record, data, last_seen, expires_at FROM latchkey_sessions WHERE "

// query leaves out rows that have expired or cannot be decoded. Expiry is not in
// the SQL, where it could lead a planner to the wrong index.
func (s *Sessions) query(ctx context.Context, query string, key any) (records []session.Record, err error) {
	err = eachRow(ctx, s.db, func(rows *sql.Rows) error {
		var id, record sql.RawBytes
		var data []byte
		var lastSeen, expires int64
		if err := rows.Scan(&id, &record, &data, &lastSeen, &expires); err != nil {
			return err
		}
		var r session.Record
		if copy(r.ID[:], id); expires > now() && r.UnmarshalBinary(record) == nil {
			r.Data, r.LastSeen, r.Expires = data, time.UnixMicro(lastSeen), time.UnixMicro(expires)
			records = append(records, r)
		}
		return nil
	}, query, key)
	return records, err
}

// Find implements [session.Store].
func (s *Sessions) Find(ctx context.Context, id session.ID) (session.Record, error) {
	records, err := s.query(ctx, selectSessions+"id = $1", id[:])
	if err != nil {
		return session.Record{}, err
	}
	if len(records) == 0 {
		return session.Record{}, session.ErrNotFound
	}
	return records[0], nil
}

// List implements [session.Store].
func (s *Sessions) List(ctx context.Context, userID string) ([]session.Record, error) {
	return s.query(ctx, selectSessions+"user_id = $1", userID)
}

func (s *Sessions) change(ctx context.Context, id session.ID, set string, values ...any) error {
	return s.db.execOne(ctx, session.ErrNotFound, "UPDATE latchkey_sessions SET "+set+" WHERE id = $1 AND expires_at > $2",
		append([]any{id[:], now()}, values...)...)
}

// Update implements [session.Store].
func (s *Sessions) Update(ctx context.Context, id session.ID, data []byte) error {
	return s.change(ctx, id, "data = $3", notNull(data))
}

// Touch implements [session.Store].
func (s *Sessions) Touch(ctx context.Context, id session.ID, lastSeen, expires time.Time) error {
	return s.change(ctx, id, "last_seen = $3, expires_at = $4", lastSeen.UnixMicro(), expires.UnixMicro())
}

// Rename implements [session.Store].
func (s *Sessions) Rename(ctx context.Context, from, to session.ID) error {
	return s.change(ctx, from, "id = $3", to[:])
}

// Delete implements [session.Store].
func (s *Sessions) Delete(ctx context.Context, id session.ID) error {
	_, err := s.db.exec(ctx, "DELETE FROM latchkey_sessions WHERE id = $1", id[:])
	return err
}

// DeleteUser implements [session.Store].
func (s *Sessions) DeleteUser(ctx context.Context, userID string, keep session.ID) error {
	_, err := s.db.exec(ctx, "DELETE FROM latchkey_sessions WHERE user_id = $1 AND id <> $2", userID, keep[:])
	return err
}

// DeleteAll implements [session.Store].
func (s *Sessions) DeleteAll(ctx context.Context) error {
	_, err := s.db.exec(ctx, "DELETE FROM latchkey_sessions")
	return err
}
