package redisstore

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
)

func (s *Store) oneTimeKey(key string) string { return s.prefix + "t:" + key }

// AddOneTime implements [auth.OneTimeStore].
func (s *Store) AddOneTime(ctx context.Context, key string, value []byte, expires time.Time) (bool, error) {
	const script = `return redis.call('SET', KEYS[1], ARGV[1], 'NX', 'PX', ARGV[2]) and 1 or 0`
	added, err := s.client.Eval(ctx, script, []string{s.oneTimeKey(key)}, value, max(1, until(expires))).Int()
	return added == 1, err
}

// FindOneTime implements [auth.OneTimeStore].
func (s *Store) FindOneTime(ctx context.Context, key string) ([]byte, error) {
	const script = onMaster + `
		return redis.call('GET', KEYS[1])`
	value, err := s.client.Eval(ctx, script, []string{s.oneTimeKey(key)}).Text()
	if errors.Is(err, redis.Nil) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return []byte(value), nil
}

// DeleteOneTime implements [auth.OneTimeStore].
func (s *Store) DeleteOneTime(ctx context.Context, key string) error {
	return s.client.Del(ctx, s.oneTimeKey(key)).Err()
}
