package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/internal/testproc"
	"github.com/latchkey-go/latchkey/internal/testserver"
)

func TestManagingARunningApp(t *testing.T) {
	program := testproc.BuildBasicapp(t)
	file := func(t *testing.T) string { return filepath.Join(t.TempDir(), "app.db") }
	for name, flags := range map[string]func(*testing.T) []string{
		"SQLite":     func(t *testing.T) []string { return []string{"--db", file(t)} },
		"PostgreSQL": func(t *testing.T) []string { return []string{"--db", testdb.Postgres(t).URL} },
		"MariaDB":    func(t *testing.T) []string { return []string{"--db", testdb.MariaDB(t).MySQLURL()} },
		"Redis":      func(t *testing.T) []string { return []string{"--db", file(t), "--redis", testdb.Redis(t).URL} },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			stores := flags(t)
			manage(t, testserver.At(t, testproc.Start(t, program, "unused password", stores...).URL), stores)
		})
	}
}

func manage(t *testing.T, app *testserver.Server, stores []string) {
	db := stores[1]
	run := func(stdin string, args ...string) result { return latchkey(t, stdin, append(args, stores...)...) }
	login := func(name, password string, want int) *testserver.Client {
		t.Helper()
		c := app.Client()
		c.JSON("/login", testserver.Fields{"username": name, "password": password}, testserver.Header{"User-Agent", "evil\u009b2J"}).Want(want)
		return c
	}

	latchkey(t, "", "users", "import", "--db", db, "testdata/users.csv").want(exitOK, "Imported 4 users")
	login("ANA", "password", 200).Get("/admin").Want(200)
	login("rené müller", "password", 200)
	login("o’neil@example.com", "password", 401)
	run("", "users", "enable", "o’neil@example.com").want(exitOK)
	login("o’neil@example.com", "password", 200)
	if list := latchkey(t, "", "users", "list", "--db", db).want(exitOK, "ADMIN,USER", "md5 (weak)"); strings.Count(list.stdout, "argon2id (current)") != 4 {
		t.Errorf("demo and the three who signed in should have current hashes:\n%s", list.stdout)
	}

	latchkey(t, "password1\n", "users", "add", "--db", db, "ben").want(exitFailed, "too common")
	latchkey(t, "a long walk\n", "users", "add", "--db", db, "--role", "ADMIN", "ben").want(exitOK)
	latchkey(t, "a long walk\n", "users", "add", "--db", db, "BEN").want(exitFailed, "exists")
	ben := login("ben", "a long walk", 200)
	run("by the sea again\n", "users", "passwd", "ben").want(exitOK)
	ben.Get("/api/me").Want(401)
	for _, unlock := range []string{"unlock", "passwd"} {
		for i := range 10 {
			login("ben", fmt.Sprint(unlock, i), 401)
		}
		login("ben", "by the sea again", 429)
		run("by the sea again\n", "users", unlock, "ben").want(exitOK)
		ben = login("ben", "by the sea again", 200)
	}
	latchkey(t, "a long walk\n", "users", "add", "--db", db, "ben\u200b").want(exitFailed, "U+200B")
	latchkey(t, "", "users", "disable", "--db", db, "ben").want(exitOK)
	login("ben", "by the sea again", 401)
	run("", "users", "enable", "ben").want(exitOK)
	ben.Get("/api/me").Want(401)
	run("", "users", "disable", "nobody").want(exitFailed, "no user")

	latchkey(t, "a long walk\n", "users", "add", "--db", db, "cleo").want(exitOK)
	cleo := login("cleo", "a long walk", 200)
	run("", "users", "rename", "cleo", "BEN").want(exitFailed, "another user")
	run("", "users", "rename", "cleo", "Cleopatra").want(exitOK)
	run("", "users", "roles", "cleopatra", "ADMIN", "A,B").want(exitOK)
	run("", "users", "roles", "cleopatra").want(exitOK, "has ADMIN, A, B.")
	cleo.Get("/api/me").Want(200, `"Cleopatra"`, `["ADMIN","A","B"]`)
	run("", "users", "roles", "--none", "cleopatra").want(exitOK, "no roles")
	login("cleo", "a long walk", 401)
	if list := latchkey(t, "", "users", "list", "--db", db, "--json", "--prefix", "CLE").want(exitOK); strings.Count(list.stdout, "\n") != 1 {
		t.Errorf("by prefix: %s", list.stdout)
	}
	run("y\n", "users", "delete", "cleopatra").want(exitUsage, "--yes")
	cleo.Get("/api/me").Want(200)
	run("", "users", "delete", "--yes", "cleopatra").want(exitOK, "Deleted")
	cleo.Get("/api/me").Want(401)

	first, second, ana := login("ben", "by the sea again", 200), login("ben", "by the sea again", 200), login("ana", "password", 200)
	run("", "sessions", "list").want(exitOK, "ana", "ben", `"evil\u009b2J"`)
	newest := run("", "sessions", "list", "--json", "ben").want(exitOK).stdout[len(`{"id":"`):][:32]
	run("", "sessions", "revoke").want(exitUsage, "exactly one")
	run("", "sessions", "revoke", "--id", newest).want(exitOK)
	second.Get("/api/me").Want(401)
	first.Get("/api/me").Want(200)
	run("", "sessions", "revoke", "ben").want(exitOK, "Ended 1 session of ben")
	first.Get("/api/me").Want(401)
	ana.Get("/api/me").Want(200)
	run("", "sessions", "revoke", "--all").want(exitOK)
	ana.Get("/api/me").Want(401)
}

func TestImport(t *testing.T) {
	db := filepath.Join(t.TempDir(), "app.db")
	imported := func(content string, flags ...string) result {
		return latchkey(t, content, append([]string{"users", "import", "--db", db, "-"}, flags...)...)
	}
	latchkey(t, "", "users", "import", "--db", db, "--dry-run", "testdata/users.htpasswd").want(exitOK, "3 users would be imported")
	latchkey(t, "", "users", "list", "--db", db).want(exitFailed)
	if _, err := os.Stat(db); err == nil {
		t.Error("a dry run or a listing made the file")
	}
	latchkey(t, "", "users", "import", "--db", db, "testdata/users.htpasswd").want(exitOK, "Imported 3 users")
	before := latchkey(t, "", "users", "list", "--db", db, "--json").stdout

	r := imported("email,password\nben,{noop}x\nANA,{noop}x\nBen,{noop}x\ncleo,hunter2\n,{noop}x\ndev,\nben,{noop}y\n").want(exitFailed,
		`line 3: an account with the name or ID of "ANA" exists`, `line 4: "Ben" collides with "ben" on line 2`, "line 5: the hash cannot be read",
		"line 6: invalid account: the username is empty", "line 7: there is no hash", `line 8: "ben" is also on line 2`, "6 bad lines; nothing was imported")
	imported("{noop}x\n").want(exitFailed, "no usernames")
	if after := latchkey(t, "", "users", "list", "--db", db, "--json").stdout; after != before || strings.Contains(r.stderr, "hunter2") {
		t.Errorf("a failed import changed the table, or printed a value:\n%s%s", after, r.stderr)
	}

	imported("id,username,password\n7,ANA,{noop}x\n8,dev,NULL\n", "--replace", "--allow-unreadable", "--id-column", "id").want(exitOK)
	latchkey(t, "", "users", "list", "--db", db, "--json").want(exitOK, `{"id":"8","username":"dev"`, `"username":"ANA"`)
}
