// Package bounded keeps a map from growing without limit.
package bounded

// Put sets m[key]. If m already has limit entries, it makes room by dropping any other.
func Put[K comparable, V any](m map[K]V, limit int, key K, value V) {
	if _, ok := m[key]; !ok && len(m) >= limit {
		for other := range m {
			delete(m, other)
			break
		}
	}
	m[key] = value
}
