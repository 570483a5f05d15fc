package storetest_test

import (
	"testing"

	scsredis "github.com/alexedwards/scs/redisstore"
	"github.com/alexedwards/scs/v2/memstore"
	"github.com/gomodule/redigo/redis"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/storetest"
)

func TestMemory(t *testing.T) {
	sessions, users := new(session.MemoryStore), new(auth.MemoryUsers)
	defer sessions.Close()
	storetest.Run(t, storetest.Stores{Sessions: sessions, Users: users, AddUser: users.Put})
}

func TestAdapterOnSCSMemstore(t *testing.T) {
	storetest.Run(t, storetest.Stores{Sessions: session.Adapt(memstore.NewWithCleanupInterval(0))})
}

func adaptedRedis(t *testing.T, server *testdb.Server) session.Store {
	pool := &redis.Pool{MaxIdle: 16, Dial: func() (redis.Conn, error) { return redis.Dial("tcp", server.Addr()) }}
	t.Cleanup(func() { pool.Close() })
	return session.Adapt(scsredis.New(pool))
}

func TestAdapterOnSCSRedisstore(t *testing.T) {
	storetest.Run(t, storetest.Stores{Sessions: adaptedRedis(t, testdb.Redis(t))})
}
