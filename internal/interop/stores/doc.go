// Package stores runs the store suite on drivers and servers that the main module does not require.
package stores
