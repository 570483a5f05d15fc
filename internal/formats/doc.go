// Package formats holds what released versions stored, and tests that it still opens.
// The files under testdata are never regenerated: a new format gets a new directory.
package formats
