package redisstore

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/latchkey-go/latchkey/auth"
)

// countScript takes reset, add and the window in milliseconds. It is sent whole, as a
// pipeline cannot recover from a script that a server has not cached.
//
// A change comes with a second key, which is new each time and keeps the result for a while. If
// go-redis sends the script again because the reply was lost, it answers from there.
//
// Only a read asks onMaster. That counts as a write, after which Redis would let the script pass maxmemory.
const countScript = `
	if ARGV[1] ~= '1' and ARGV[2] == '0' then ` + onMaster + ` end
	local n = KEYS[2] and tonumber(redis.call('GET', KEYS[2]))
	if not n then
		if ARGV[1] == '1' then redis.call('DEL', KEYS[1]) end
		local old = tonumber(redis.call('GET', KEYS[1])) or 0
		n = math.max(old + tonumber(ARGV[2]), 0)
		if n == 0 then
			if old > 0 then redis.call('DEL', KEYS[1]) end
		elseif old == 0 then
			redis.call('SET', KEYS[1], n, 'PX', ARGV[3])
		elseif n ~= old then
			redis.call('INCRBY', KEYS[1], ARGV[2])
		end
		if KEYS[2] then redis.call('SET', KEYS[2], n, 'EX', 60) end
	end
	return {n, n > 0 and math.max(redis.call('PTTL', KEYS[1]), 0) or 0}`

// Count implements [auth.CounterStore].
func (s *Store) Count(ctx context.Context, ops []auth.CounterOp) ([]auth.Count, error) {
	pipe, cmds := s.client.Pipeline(), make([]*redis.Cmd, len(ops))
	for i, op := range ops {
		keys := []string{s.prefix + "c:" + op.Key}
		// The braces put the second key in the first's Cluster slot. None of auth's keys has any.
		if (op.Reset || op.Add != 0) && !strings.ContainsAny(op.Key, "{}") {
			keys = append(keys, s.prefix+"o:{"+keys[0]+"}:"+rand.Text())
		}
		cmds[i] = pipe.Eval(ctx, countScript, keys, op.Reset, op.Add, max(1, op.Window.Milliseconds()))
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
