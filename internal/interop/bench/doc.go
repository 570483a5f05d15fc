// Package bench holds the benchmarks behind docs/performance.md. Its servers are its
// own, on loopback, and every load is bounded in count or time.
package bench
