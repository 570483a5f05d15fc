package testdb

import (
	"context"
	"errors"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// Redis starts Redis, with any further options.
func Redis(tb testing.TB, options ...string) *Server {
	tb.Helper()
	program := Need(tb, "redis-server", "redis-server")
	s, port := newServer(tb), freePort(tb)
	s.command = append([]string{program, "--bind", "127.0.0.1", "--port", port, "--save", ""}, options...)
	s.URL = "redis://" + net.JoinHostPort("127.0.0.1", port)
	s.ready = func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.Addr()) // go-redis logs each failed dial
		if err != nil {
			return err
		}
		_ = conn.Close()
		client := redis.NewClient(&redis.Options{Addr: s.Addr()})
		defer client.Close()
		return client.Ping(ctx).Err()
	}
	s.Start()
	return s
}

// Addr is the host and port of a Redis server.
func (s *Server) Addr() string { return strings.TrimPrefix(s.URL, "redis://") }

// RedisClient connects to a Redis server until the test ends.
func (s *Server) RedisClient() *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: s.Addr(), ContextTimeoutEnabled: true})
	s.tb.Cleanup(func() { _ = client.Close() })
	return client
}

// RedisCluster starts a cluster of two masters, and connects to it.
func RedisCluster(tb testing.TB) *redis.ClusterClient {
	tb.Helper()
	ctx := tb.Context()
	var nodes []*redis.Client
	var firstPort, firstBus string
	for i := range 2 {
		bus := freePort(tb)
		s := Redis(tb, "--cluster-enabled", "yes", "--cluster-port", bus)
		node := s.RedisClient()
		check(tb, node.ClusterAddSlotsRange(ctx, i*8192, i*8192+8191).Err())
		if i == 0 {
			_, firstPort, _ = net.SplitHostPort(s.Addr())
			firstBus = bus
		} else {
			check(tb, node.Do(ctx, "CLUSTER", "MEET", "127.0.0.1", firstPort, firstBus).Err())
		}
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		check(tb, await(func(ctx context.Context) error {
			if info := node.ClusterInfo(ctx).Val(); !strings.Contains(info, "cluster_state:ok") {
				return errors.New(info)
			}
			return nil
		}))
	}
	client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{nodes[0].Options().Addr}, ContextTimeoutEnabled: true})
	tb.Cleanup(func() { _ = client.Close() })
	return client
}

// A Sentinel watches a master and its one replica.
type Sentinel struct {
	Master, Replica *Server
	// Options connect to whichever is the master.
	Options redis.FailoverOptions
}

// RedisSentinel starts a master, a replica and one sentinel, and waits until they know each other.
func RedisSentinel(tb testing.TB) Sentinel {
	tb.Helper()
	master := Redis(tb, "--repl-diskless-sync-delay", "0")
	host, port, _ := net.SplitHostPort(master.Addr())
	replica := Redis(tb, "--replicaof", host, port)
	check(tb, await(func(ctx context.Context) error {
		if !strings.Contains(replica.RedisClient().Info(ctx, "replication").Val(), "master_link_status:up") {
			return errors.New("the replica is not in step")
		}
		return nil
	}))

	s, own := newServer(tb), freePort(tb)
	s.write("config", "bind 127.0.0.1\nport "+own+"\nsentinel monitor main "+host+" "+port+" 1\nsentinel down-after-milliseconds main 2000\n")
	giveAway(tb, filepath.Join(s.dir, "config")) // which it rewrites
	address := net.JoinHostPort("127.0.0.1", own)
	s.command = []string{master.command[0], "config", "--sentinel"}
	s.ready = func(ctx context.Context) error {
		if err := dials(address)(ctx); err != nil {
			return err
		}
		client := redis.NewSentinelClient(&redis.Options{Addr: address})
		defer client.Close()
		if replicas := client.Replicas(ctx, "main").Val(); len(replicas) == 0 || replicas[0]["master-link-status"] != "ok" {
			return errors.New("the sentinel has not found the replica")
		}
		return nil
	}
	s.Start()
	return Sentinel{master, replica, redis.FailoverOptions{MasterName: "main", SentinelAddrs: []string{address}, ContextTimeoutEnabled: true}}
}
