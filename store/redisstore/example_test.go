package redisstore_test

import (
	"log"

	"github.com/redis/go-redis/v9"

	"github.com/latchkey-go/latchkey/auth"
	"github.com/latchkey-go/latchkey/session"
	"github.com/latchkey-go/latchkey/store/redisstore"
)

// Sessions and throttle counters go to Redis, so every server sees the same ones.
func Example() {
	client := redis.NewUniversalClient(&redis.UniversalOptions{Addrs: []string{"127.0.0.1:6379"}, ContextTimeoutEnabled: true})
	defer client.Close()
	store, err := redisstore.New(client, redisstore.Config{})
	if err != nil {
		log.Fatal(err)
	}
	a, err := auth.New(auth.Config{Users: new(auth.MemoryUsers), Session: session.Config{Store: store}})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()
}
