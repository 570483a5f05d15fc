package sqlstore

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"
)

//go:embed migrations
var migrationFiles embed.FS

// Migrations returns the SQL that brings the schema to version 1, 2 and so on. Run
// each in a transaction; it records its own version. The same files are in this
// package's migrations directory. There are none for MySQL.
func Migrations(d Dialect) []string {
	dir := "migrations/" + string(d)
	entries, _ := fs.ReadDir(migrationFiles, dir)
	var scripts []string
	for _, entry := range entries {
		if b, err := migrationFiles.ReadFile(dir + "/" + entry.Name()); err == nil {
			scripts = append(scripts, string(b))
		}
	}
	return scripts
}

// migrationLock is "latchkey" in ASCII.
const migrationLock = 0x6c617463686b6579

func (d *database) prepareSchema(ctx context.Context, c Config) error {
	scripts := Migrations(d.dialect)
	var version int
	err := retry(ctx, func() (err error) {
		version, err = d.schemaVersion(ctx, d.DB)
		return err
	})
	if err == nil && version < len(scripts) && !c.SkipMigrations {
		err = d.transact(ctx, func(tx *sql.Tx) (err error) {
			version, err = d.migrate(ctx, tx, scripts)
			return err
		})
	}
	switch {
	case err != nil:
		return fmt.Errorf("sqlstore: preparing the %s schema: %w", d.dialect, err)
	case version > len(scripts):
		return fmt.Errorf("sqlstore: the schema is at version %d and this release knows only %d; upgrade Latchkey", version, len(scripts))
	case version < len(scripts):
		return fmt.Errorf("sqlstore: the schema is at version %d and must be at %d; apply Migrations, or unset Config.SkipMigrations", version, len(scripts))
	}
	return nil
}

// migrate returns the version that it leaves. On SQLite, of two that run at once,
// one finds the database locked and is run again.
func (d *database) migrate(ctx context.Context, tx *sql.Tx, scripts []string) (int, error) {
	if d.dialect == PostgreSQL {
		if _, err := tx.ExecContext(ctx, "SELECT pg_advisory_xact_lock($1)", int64(migrationLock)); err != nil {
			return 0, err
		}
	}
	version, err := d.schemaVersion(ctx, tx)
	for ; err == nil && version < len(scripts); version++ {
		_, err = tx.ExecContext(ctx, scripts[version])
	}
	return version, err
}

func (d *database) schemaVersion(ctx context.Context, q querier) (version int, err error) {
	exists := "SELECT count(*) FROM sqlite_master WHERE name = 'latchkey_schema'"
	if d.dialect == PostgreSQL {
		exists = "SELECT count(*) FROM pg_tables WHERE tablename = 'latchkey_schema' AND schemaname = ANY (current_schemas(false))"
	}
	var tables int
	if err := q.QueryRowContext(ctx, exists).Scan(&tables); err != nil || tables == 0 {
		return 0, err
	}
	err = q.QueryRowContext(ctx, "SELECT coalesce(max(version), 0) FROM latchkey_schema").Scan(&version)
	return version, err
}
