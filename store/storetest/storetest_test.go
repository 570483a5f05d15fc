package storetest_test

import (
	"testing"

	"github.com/alexedwards/scs/v2/memstore"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/storetest"
)

func TestMemory(t *testing.T) {
	sessions, users := new(session.MemoryStore), new(auth.MemoryUsers)
	defer sessions.Close()
	storetest.Run(t, storetest.Stores{Sessions: sessions, Users: users, AddUser: users.Put, OneTime: new(auth.MemoryOneTime), Factors: new(auth.MemoryFactors)})
}

func TestAdapterOnSCSMemstore(t *testing.T) {
	storetest.Run(t, storetest.Stores{Sessions: session.Adapt(memstore.NewWithCleanupInterval(0))})
}
