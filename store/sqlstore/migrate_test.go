package sqlstore_test

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/latchkey-go/latchkey/internal/testdb"
	"github.com/latchkey-go/latchkey/store/sqlstore"
)

// Each script is made to fail after each of its statements in turn, which leaves the database as a kill would.
func TestAMigrationThatStopsHalfWayIsFinishedAtTheNextStart(t *testing.T) {
	onEach(t, func(t *testing.T, b backend) {
		db, scripts := b.connect(), sqlstore.Migrations(b.dialect)
		for version, script := range scripts {
			statements := strings.SplitAfter(strings.TrimSpace(script), ";\n")
			for done := range len(statements) {
				broken := strings.Join(statements[:done], "") + "SELECT * FROM killed_here;"
				if sqlstore.MigrateTo(t.Context(), db, b.dialect, append(slices.Clone(scripts[:version]), broken), false) == nil {
					t.Fatal("the broken script passed")
				}
			}
			must(t, sqlstore.MigrateTo(t.Context(), db, b.dialect, scripts[:version+1], false))
		}
		create(t, b.open(t).Users(), "ana")
	})
}

func TestMigrationsOnlyAdd(t *testing.T) {
	for _, d := range []sqlstore.Dialect{sqlstore.SQLite, sqlstore.PostgreSQL, sqlstore.MySQL} {
		if len(sqlstore.Migrations(d)) != len(sqlstore.Migrations(sqlstore.SQLite)) {
			t.Errorf("%s has other versions than SQLite", d)
		}
		for _, script := range sqlstore.Migrations(d) {
			for statement := range strings.SplitSeq(regexp.MustCompile(`--.*`).ReplaceAllString(script, ""), ";") {
				if !regexp.MustCompile(`^\s*($|CREATE (TABLE|INDEX|UNIQUE INDEX) |INSERT (IGNORE )?INTO latchkey_schema )`).MatchString(statement) {
					t.Errorf("%s: a server of an earlier release might not survive %s", d, statement)
				}
			}
		}
	}
}

func TestAVersion1SchemaServesAllThatItDid(t *testing.T) {
	onEach(t, func(t *testing.T, b backend) {
		db, scripts := b.connect(), sqlstore.Migrations(b.dialect)
		testdb.Exec(t, db, scripts[0])
		must(t, sqlstore.MigrateTo(t.Context(), db, b.dialect, append(scripts, "a later release's"), true))
		store, err := sqlstore.New(t.Context(), db, sqlstore.Config{Dialect: b.dialect, SkipMigrations: true})
		must(t, err)
		defer store.Close()
		conformOn(t, store)
		id := create(t, store.Users(), "ana").ID
		must(t, errors.Join(store.Users().Rename(t.Context(), id, "ben"), store.Users().Delete(t.Context(), id), store.Sweep(t.Context())))
	})
}
