package smtp

import (
	"testing"

	"github.com/wneessen/go-mail"
)

// The settings are looked at, as a test may not connect to anything but loopback.
func TestOnlyLoopbackMayDoWithoutTLS(t *testing.T) {
	for host, exempt := range map[string]bool{
		"localhost": true, "127.0.0.2": true, "[::1]": true,
		"mail.example.com": false, "192.0.2.1": false, "localhost.example.com": false, "127.0.0.1.example.com": false, "0.0.0.0": false,
	} {
		built, err := New("smtp://"+host, "hello@example.com")
		if err != nil {
			t.Fatal(err)
		}
		if s := built.(*sender); (s.startTLS != mail.TLSMandatory) != exempt || s.tls.InsecureSkipVerify != exempt || s.port != 587 {
			t.Errorf("%s: policy %v, unverified %v, port %d", host, s.startTLS, s.tls.InsecureSkipVerify, s.port)
		}
	}
}
