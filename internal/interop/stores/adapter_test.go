package stores

import (
	"testing"

	scsredis "github.com/alexedwards/scs/redisstore"
	"github.com/gomodule/redigo/redis"

	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testserver"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/storetest"
)

func adaptedRedis(t *testing.T, server *testdb.Server) session.Store {
	pool := &redis.Pool{MaxIdle: 16, Dial: func() (redis.Conn, error) { return redis.Dial("tcp", server.Addr()) }}
	t.Cleanup(func() { pool.Close() })
	return session.Adapt(scsredis.New(pool))
}

func TestAdapterOnSCSRedisstore(t *testing.T) {
	storetest.Run(t, storetest.Stores{Sessions: adaptedRedis(t, testdb.Redis(t))})
}

func TestSignOutRacingWritesThroughTheAdapter(t *testing.T) {
	server := testdb.Redis(t)
	testserver.RaceSignOut(t, func() session.Store { return adaptedRedis(t, server) })
}
