// Package release tests what the README and the docs say, and how the packages depend on
// each other.
package release
