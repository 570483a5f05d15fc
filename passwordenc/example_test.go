package passwordenc_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/latchkey-go/latchkey/passwordenc"
)

func Example() {
	encoder := passwordenc.Recommended()
	const fromSpring = "{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG"

	fmt.Println(encoder.Verify("password", fromSpring))
	fmt.Println(errors.Is(encoder.Verify("a guess", fromSpring), passwordenc.ErrMismatch))
	fmt.Println(encoder.NeedsUpgrade(fromSpring))
	// Output:
	// <nil>
	// true
	// true
}

func ExampleNew() {
	encoder, err := passwordenc.New(passwordenc.Config{
		ID:       "bcrypt",
		Encoders: map[string]passwordenc.Encoder{"bcrypt": passwordenc.Bcrypt{Cost: 11}},
		Drop:     []string{"noop"},
		Fallback: passwordenc.Bcrypt{}, // for old rows without an {id}
	})
	if err != nil {
		log.Fatal(err)
	}
	hash, err := encoder.Encode("a long walk by the sea")
	fmt.Println(hash[:15], err)
	// Output: {bcrypt}$2a$11$ <nil>
}

func ExampleCalibrate() {
	// No machine is this fast, so the result is OWASP's minimum.
	c, err := passwordenc.Calibrate(context.Background(), passwordenc.Goal{Time: time.Microsecond})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(c.ID, c.Memory>>20, "MiB")
	// Output: argon2@SpringSecurity_v5_8 19 MiB
}
