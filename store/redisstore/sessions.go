package redisstore

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/latchkey-go/latchkey/session"
)

// A session is a hash: r is the marshalled record, d the data, s last seen and e the
// expiry. A user's index is a sorted set of IDs, scored by deadline.
//
// The two may be on different Cluster nodes, so order stands in for a transaction. A
// session is written before it is indexed, and its token is handed out after both. It
// is deleted before it leaves the index. So no usable session is ever unindexed.
var (
	createScript = redis.NewScript(`
		redis.call('HSET', KEYS[1], 'r', ARGV[1], 'd', ARGV[2], 's', ARGV[3], 'e', ARGV[4])
		return redis.call('PEXPIRE', KEYS[1], ARGV[5])`)
	indexScript = redis.NewScript(`
		redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', ARGV[1])
		redis.call('ZADD', KEYS[1], ARGV[2], ARGV[3])
		if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[4]) then redis.call('PEXPIRE', KEYS[1], ARGV[4]) end
		return 1`)
	updateScript = redis.NewScript(`
		if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
		redis.call('HSET', KEYS[1], 'd', ARGV[1])
		return 1`)
	touchScript = redis.NewScript(`
		if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
		redis.call('HSET', KEYS[1], 's', ARGV[1], 'e', ARGV[2])
		return redis.call('PEXPIRE', KEYS[1], ARGV[3])`)
	takeScript = redis.NewScript(`
		local record = redis.call('HGET', KEYS[1], 'r')
		redis.call('DEL', KEYS[1])
		return record`)
)

// indexSlack keeps an index for longer than its sessions, even if clocks differ.
const indexSlack = time.Hour

// Create implements [session.Store].
func (s *Store) Create(ctx context.Context, r session.Record) error {
	data := r.Data
	r.Data = nil
	record, err := r.MarshalBinary()
	if err != nil {
		return err
	}
	err = createScript.Run(ctx, s.client, []string{s.sessionKey(r.ID)}, record, data, r.LastSeen.UnixMicro(), r.Expires.UnixMicro(), until(r.Expires)).Err()
	if err != nil || r.UserID == "" {
		return err
	}
	keep := r.Deadline.Add(indexSlack)
	return indexScript.Run(ctx, s.client, []string{s.userKey(r.UserID)}, time.Now().UnixMilli(), keep.UnixMilli(), r.ID.String(), max(1, until(keep))).Err()
}

func (s *Store) read(ctx context.Context, c redis.Cmdable, id session.ID) *redis.SliceCmd {
	return c.HMGet(ctx, s.sessionKey(id), "r", "d", "s", "e")
}

func decode(id session.ID, cmd *redis.SliceCmd) (session.Record, error) {
	values, err := cmd.Result()
	if err != nil && !redis.HasErrorPrefix(err, "WRONGTYPE") {
		return session.Record{}, err
	}
	var fields [4]string
	for i := range min(len(values), len(fields)) {
		fields[i], _ = values[i].(string)
	}
	r := session.Record{ID: id}
	lastSeen, _ := strconv.ParseInt(fields[2], 10, 64)
	expires, _ := strconv.ParseInt(fields[3], 10, 64)
	if expires <= time.Now().UnixMicro() || r.UnmarshalBinary([]byte(fields[0])) != nil {
		return session.Record{}, session.ErrNotFound
	}
	r.Data, r.LastSeen, r.Expires = []byte(fields[1]), time.UnixMicro(lastSeen), time.UnixMicro(expires)
	return r, nil
}

// Find implements [session.Store].
func (s *Store) Find(ctx context.Context, id session.ID) (session.Record, error) {
	return decode(id, s.read(ctx, s.client, id))
}

func changed(cmd *redis.Cmd) error {
	n, err := cmd.Int()
	if err == nil && n == 0 {
		return session.ErrNotFound
	}
	return err
}

// Update implements [session.Store].
func (s *Store) Update(ctx context.Context, id session.ID, data []byte) error {
	return changed(updateScript.Run(ctx, s.client, []string{s.sessionKey(id)}, data))
}

// Touch implements [session.Store].
func (s *Store) Touch(ctx context.Context, id session.ID, lastSeen, expires time.Time) error {
	return changed(touchScript.Run(ctx, s.client, []string{s.sessionKey(id)}, lastSeen.UnixMicro(), expires.UnixMicro(), until(expires)))
}

// Rename implements [session.Store]. The copy stands only if this call is the one that
// deletes the original.
func (s *Store) Rename(ctx context.Context, from, to session.ID) error {
	r, err := s.Find(ctx, from)
	if err != nil {
		return err
	}
	r.ID = to
	if err := s.Create(ctx, r); err != nil {
		return err
	}
	if existed, err := s.take(ctx, from); existed || err != nil {
		return err
	}
	if err := s.Delete(ctx, to); err != nil {
		return err
	}
	return session.ErrNotFound
}

// Delete implements [session.Store].
func (s *Store) Delete(ctx context.Context, id session.ID) error {
	_, err := s.take(ctx, id)
	return err
}

func (s *Store) take(ctx context.Context, id session.ID) (existed bool, err error) {
	record, err := takeScript.Run(ctx, s.client, []string{s.sessionKey(id)}).Text()
	if errors.Is(err, redis.Nil) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	var r session.Record
	if r.UnmarshalBinary([]byte(record)) == nil && r.UserID != "" {
		_ = s.unindex(ctx, r.UserID, id) // the session has ended, and a stale entry does no harm
	}
	return true, nil
}
