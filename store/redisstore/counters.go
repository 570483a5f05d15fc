package redisstore

import (
	"context"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/latchkey-go/latchkey/auth"
)

// countScript takes reset, add and the window in milliseconds. It is sent whole, as a
// pipeline cannot recover from a script that a server has not cached.
const countScript = `
	if ARGV[1] == '1' then redis.call('DEL', KEYS[1]) end
	local old = tonumber(redis.call('GET', KEYS[1])) or 0
	local n = old + tonumber(ARGV[2])
	if n <= 0 then
		if old > 0 then redis.call('DEL', KEYS[1]) end
		return {0, 0}
	elseif old == 0 then
		redis.call('SET', KEYS[1], n, 'PX', ARGV[3])
	elseif n ~= old then
		redis.call('INCRBY', KEYS[1], ARGV[2])
	end
	return {n, redis.call('PTTL', KEYS[1])}`

// Count implements [auth.CounterStore].
func (s *Store) Count(ctx context.Context, ops []auth.CounterOp) ([]auth.Count, error) {
	pipe, cmds := s.client.Pipeline(), make([]*redis.Cmd, len(ops))
	for i, op := range ops {
		cmds[i] = pipe.Eval(ctx, countScript, []string{s.prefix + "c:" + op.Key}, op.Reset, op.Add, max(1, op.Window.Milliseconds()))
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, err
	}
	counts := make([]auth.Count, len(ops))
	for i, cmd := range cmds {
		pair, err := cmd.Int64Slice()
		if err != nil || len(pair) != 2 {
			return nil, fmt.Errorf("redisstore: unexpected answer %v for a counter", cmd.Val())
		}
		counts[i] = auth.Count{N: int(pair[0]), Left: time.Duration(pair[1]) * time.Millisecond}
	}
	return counts, nil
}
