package passwordenc

import "crypto"

// recommendedID is an id that Spring reads, with the costs taken from the value.
const recommendedID = "argon2@SpringSecurity_v5_8"

// SpringEncoders returns a new map of the 14 encoders of Spring Security's
// PasswordEncoderFactories, with Spring's settings, by id.
func SpringEncoders() map[string]Encoder {
	return map[string]Encoder{
		"bcrypt":                     Bcrypt{Cost: 10},
		"argon2":                     Argon2{MemoryKiB: 4096, Iterations: 3, Parallelism: 1},
		"argon2@SpringSecurity_v5_8": Argon2{MemoryKiB: 16384, Iterations: 2, Parallelism: 1},
		"scrypt":                     Scrypt{N: 16384, R: 8, P: 1, SaltLength: 64},
		"scrypt@SpringSecurity_v5_8": Scrypt{N: 65536, R: 8, P: 1},
		"pbkdf2":                     PBKDF2{Hash: crypto.SHA1, Iterations: 185_000, SaltLength: 8},
		"pbkdf2@SpringSecurity_v5_8": PBKDF2{Hash: crypto.SHA256, Iterations: 310_000},
		"sha256":                     InsecureStandard{},
		"MD4":                        InsecureDigest{Hash: crypto.MD4},
		"MD5":                        InsecureDigest{Hash: crypto.MD5},
		"SHA-1":                      InsecureDigest{Hash: crypto.SHA1},
		"SHA-256":                    InsecureDigest{Hash: crypto.SHA256},
		"ldap":                       InsecureLDAP{},
		"noop":                       InsecurePlainText{},
	}
}

// Default returns the equal of Spring's createDelegatingPasswordEncoder. It
// writes {bcrypt} at cost 10 and reads all of [SpringEncoders].
func Default() *Delegating {
	return &Delegating{id: "bcrypt", encoders: SpringEncoders()}
}

// Recommended reads what [Default] reads, and writes Argon2id (19 MiB, t=2,
// p=1) under the id argon2@SpringSecurity_v5_8, which Spring reads.
func Recommended() *Delegating {
	d := &Delegating{id: recommendedID, encoders: SpringEncoders()}
	d.encoders[recommendedID] = Argon2{}
	return d
}
