package main

import (
	"database/sql"
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/internal/testdb"
)

// fillOldTable makes a table whose values trouble one export format or another. marks are the driver's six placeholders.
func fillOldTable(t *testing.T, db *sql.DB, boolean, marks string) {
	testdb.Exec(t, db, "CREATE TABLE users (username varchar(50), note varchar(50), password varchar(200), activated "+boolean+", deleted_at timestamp NULL, roles varchar(50))")
	for _, row := range [][]any{
		{"ana", `"Ana`, "{noop}password", true, nil, "ROLE_A,ROLE_B"},
		{`CORP\bob`, "one\r\ntwo\tthree", `{noop}pa\ss "x"`, true, nil, nil},
		{"René", `5"`, "{noop}password", false, nil, nil},
		{"zoe", nil, "{noop}password", true, "2020-01-02 03:04:05", "A"},
	} {
		if _, err := db.Exec("INSERT INTO users VALUES ("+marks+")", row...); err != nil { //nolint:gosec // constants
			t.Fatal(err)
		}
	}
}

// checkExports imports the output of the client with each of arguments, which are separated by " ~ ". It must
// give the accounts of fillOldTable, or be refused with the text that goes with the arguments.
func checkExports(t *testing.T, client []string, arguments map[string]string) {
	for args, refusal := range arguments {
		out, err := exec.Command(client[0], append(client[1:len(client):len(client)], strings.Split(args, " ~ ")...)...).Output()
		if err != nil {
			t.Fatalf("%s: %v", args, err)
		}
		r, db := importInto(t, string(out), "-")
		if refusal != "" {
			r.want(exitFailed, refusal)
			latchkey(t, string(out), "audit", "-").want(exitFailed, refusal)
		} else if got := stored(t, db, "password", `pa\ss "x"`); got != `ana [A,B]; CORP\bob; René off; zoe [A] off` {
			t.Errorf("%s: %s\n%s%s", args, got, r.stderr, out)
		}
	}
}

func TestExportsOfRealClients(t *testing.T) {
	const all, oneLine = "SELECT * FROM users", "SELECT username, password, activated, deleted_at, roles FROM users"
	t.Run("psql", func(t *testing.T) {
		psql, server := testdb.Need(t, "postgresql-client", "psql"), testdb.Postgres(t)
		fillOldTable(t, testdb.Open(t, "pgx", server.URL), "boolean", "$1, $2, $3, $4, $5, $6")
		t.Setenv("PGCLIENTENCODING", "UTF8")
		checkExports(t, []string{psql, "-X", server.URL}, map[string]string{
			"--csv ~ -c ~ " + all:                                      "",
			"-c ~ COPY users TO STDOUT WITH (HEADER)":                  "",
			"-At ~ -c ~ SELECT json_agg(u) FROM users u":               "",
			"-At ~ -c ~ SELECT jsonb_pretty(to_jsonb(u)) FROM users u": "",
			"-c ~ " + oneLine:                                          "",
			"-A ~ -c ~ " + oneLine:                                     "",
			"-P ~ border=2 ~ -c ~ " + oneLine:                          "",
			"-c ~ COPY users TO STDOUT":                                "HEADER",
			"-c ~ SELECT json_agg(u) FROM users u":                     "drawn table",
			"-x ~ -c ~ " + all:                                         "drawn table",
			"-P ~ linestyle=unicode ~ -c ~ " + all:                     "drawn table",
			"-H ~ -c ~ " + all:                                         "HTML",
		})
		checkExports(t, []string{testdb.Need(t, "postgresql-client", "pg_dump"), server.URL}, map[string]string{"-Fp": "SQL dump", "-Fc": "SQL dump"})
	})
	t.Run("mariadb", func(t *testing.T) {
		mariadb, server := testdb.Need(t, "mariadb-client", "mariadb"), testdb.MariaDB(t)
		fillOldTable(t, testdb.Open(t, "mysql", server.URL), "bit(1)", "?, ?, ?, ?, ?, ?")
		address, err := url.Parse(server.MySQLURL())
		if err != nil {
			t.Fatal(err)
		}
		checkExports(t, []string{mariadb, "--no-defaults", "--default-character-set=utf8mb4", "-uroot", "-h127.0.0.1", "-P" + address.Port(), "test"}, map[string]string{
			"-B ~ -e ~ " + all:                       "",
			"-B ~ --binary-as-hex ~ -e ~ " + all:     "",
			"-t ~ --binary-as-hex ~ -e ~ " + oneLine: "",
			"-E ~ -e ~ " + all:                       "drawn table",
			"-X ~ -e ~ " + all:                       "XML",
			"-H ~ -e ~ " + all:                       "HTML",
		})
	})
	t.Run("sqlite3", func(t *testing.T) {
		sqlite3, path := testdb.Need(t, "sqlite3", "sqlite3"), filepath.Join(t.TempDir(), "old.db")
		fillOldTable(t, testdb.Open(t, "sqlite", path), "boolean", "?, ?, ?, ?, ?, ?")
		checkExports(t, []string{sqlite3, "-header", path}, map[string]string{
			".mode csv ~ " + all:          "",
			".mode json ~ " + all:         "",
			".mode tabs ~ " + oneLine:     "",
			oneLine:                       "",
			".mode table ~ " + oneLine:    "",
			".mode markdown ~ " + oneLine: "",
			".mode box ~ " + all:          "drawn table",
			".mode column ~ " + all:       "drawn table",
			".mode line ~ " + all:         "one field a line",
			".mode insert ~ " + all:       "SQL dump",
			".dump":                       "SQL dump",
		})
	})
}
