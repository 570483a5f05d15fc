package storetest_test

import (
	"testing"

	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/storetest"
)

func ExampleRun() {
	// In a _test.go file, this is func TestMyStore(t *testing.T).
	_ = func(t *testing.T) {
		storetest.Run(t, storetest.Stores{Sessions: new(session.MemoryStore)})
	}
}
