// Package e2e tests Latchkey with a real browser and real proxies, all on loopback.
package e2e
