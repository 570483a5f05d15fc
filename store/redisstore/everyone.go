package redisstore

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/redis/go-redis/v9"
)

// scanScript scans the server that KEYS[1] is on. A plain SCAN has no key, so a Cluster client would send
// it to any one server, and only the client's concrete type can be asked for each. It may be wrapped.
var scanScript = redis.NewScript(onMaster + `
	local page = redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2], 'COUNT', 1000)
	table.insert(page[2], page[1])
	return page[2]`)

// DeleteAll implements [session.Store]. Indexes are left to expire.
func (s *Store) DeleteAll(ctx context.Context) error {
	routes, err := s.keyOnEachMaster(ctx)
	if err != nil {
		return err
	}
	for _, route := range routes {
		for cursor, first := "0", true; first || cursor != "0"; first = false {
			page, err := scanScript.Run(ctx, s.client, []string{route}, cursor, s.prefix+"s:*").StringSlice()
			if err != nil {
				return err
			}
			cursor = page[len(page)-1]
			if err := s.deleteKeys(ctx, page[:len(page)-1]); err != nil {
				return err
			}
		}
	}
	return nil
}

// routeKey is a key that is never written, and only steers a script to a server.
func (s *Store) routeKey(n int) string { return s.prefix + "route:" + strconv.Itoa(n) }

// keyOnEachMaster returns a key for each server that holds keys.
func (s *Store) keyOnEachMaster(ctx context.Context) ([]string, error) {
	ranges, err := s.client.ClusterSlots(ctx).Result()
	if err != nil {
		// Either this is no cluster, or it will not say. Only one server takes two slots in one command.
		if s.client.Eval(ctx, "return 1", []string{s.routeKey(0), s.routeKey(1)}).Err() != nil {
			return nil, err
		}
		return []string{s.routeKey(0)}, nil
	}
	var keys []string
	for n := 0; len(ranges) > 0; n++ {
		if n == 1<<20 { // by when every slot has come up dozens of times
			return nil, fmt.Errorf("redisstore: found no key for the slots %d to %d", ranges[0].Start, ranges[0].End)
		}
		slot := hashSlot(s.routeKey(n))
		if i := slices.IndexFunc(ranges, func(r redis.ClusterSlot) bool { return r.Start <= slot && slot <= r.End }); i >= 0 {
			master := ranges[i].Nodes[0]
			keys = append(keys, s.routeKey(n))
			ranges = slices.DeleteFunc(ranges, func(r redis.ClusterSlot) bool { return r.Nodes[0].ID == master.ID && r.Nodes[0].Addr == master.Addr })
		}
	}
	return keys, nil
}

// hashSlot is where Redis Cluster keeps a key that has no hash tag: its CRC-16/XMODEM, modulo 16,384.
func hashSlot(key string) int {
	var crc uint16
	for i := range len(key) {
		crc ^= uint16(key[i]) << 8
		for range 8 {
			crc = crc<<1 ^ (crc>>15)*0x1021
		}
	}
	return int(crc % 16384)
}
