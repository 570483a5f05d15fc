package auth

import (
	"cmp"
	"runtime"
	"time"
)

// Hashing bounds the password hashes in flight, so that a flood of sign-ins cannot
// starve other requests. A caller who cannot get a turn is refused with [ErrBusy].
//
// Known browsers, signed-in users, and addresses with a recent sign-in and no failures go
// first. Everyone else keeps a fifth of the hashes.
type Hashing struct {
	// MaxCores defaults to one less than GOMAXPROCS, and at least 1.
	MaxCores int
	// MaxMemory is in bytes. The default is 128 MiB. A hash that needs more than
	// MaxMemory or MaxCores runs alone.
	MaxMemory int64
	// MaxQueue is how many strangers may wait, up to 4,096. As many of those who go first
	// may wait beside them. The default is 256.
	MaxQueue int
	// MaxWait is how long they wait. The default is 10 seconds.
	MaxWait time.Duration
}

func (h Hashing) withDefaults() Hashing {
	return Hashing{
		MaxCores:  cmp.Or(h.MaxCores, max(1, runtime.GOMAXPROCS(0)-1)),
		MaxMemory: cmp.Or(h.MaxMemory, 128<<20),
		MaxQueue:  min(cmp.Or(h.MaxQueue, 256), 4096),
		MaxWait:   cmp.Or(h.MaxWait, 10*time.Second),
	}
}
