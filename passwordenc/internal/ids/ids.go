// Package ids names the ids of the formats that Latchkey adds to Spring's. An id is a family and a version.
package ids

// The families, and the version of each that is written.
const (
	WrappedFamily = "wrapped@"
	Wrapped       = WrappedFamily + "v1"
	PepperFamily  = "pepper@"
	Pepper        = PepperFamily + "v1"
)
