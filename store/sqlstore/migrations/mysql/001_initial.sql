-- Times are microseconds since 1970, UTC. See docs/formats.md.
-- Whatever is compared is binary, because MySQL's collations ignore case, accents or trailing spaces.
-- Each statement can be run again, and the last records the version.

CREATE TABLE IF NOT EXISTS latchkey_schema (
  version INT NOT NULL PRIMARY KEY
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS latchkey_users (
  id            VARBINARY(255) NOT NULL PRIMARY KEY,
  username      VARCHAR(256) NOT NULL,
  username_key  VARBINARY(2048) NOT NULL UNIQUE, -- case-folded, in NFC
  password_hash VARBINARY(4096) NOT NULL,
  roles         VARCHAR(4096) NOT NULL DEFAULT '', -- separated by commas
  disabled      BOOLEAN NOT NULL DEFAULT FALSE,
  stamp         VARBINARY(4096) NOT NULL DEFAULT '', -- sessions end when it changes
  stamp_for     VARBINARY(64) NOT NULL DEFAULT '' -- fingerprint of the hash that stamp goes with
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_bin;

CREATE TABLE IF NOT EXISTS latchkey_sessions (
  id         BINARY(16) NOT NULL PRIMARY KEY,
  token_hash BINARY(32) NOT NULL,
  user_id    VARBINARY(255), -- NULL when anonymous, and the user may be in another table
  record     MEDIUMBLOB NOT NULL,
  data       LONGBLOB NOT NULL,
  last_seen  BIGINT NOT NULL,
  expires_at BIGINT NOT NULL,
  INDEX latchkey_sessions_user_id (user_id),
  INDEX latchkey_sessions_expires_at (expires_at)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS latchkey_counters (
  id         VARBINARY(64) NOT NULL PRIMARY KEY,
  n          BIGINT NOT NULL,
  expires_at BIGINT NOT NULL,
  INDEX latchkey_counters_expires_at (expires_at)
) ENGINE = InnoDB;

INSERT IGNORE INTO latchkey_schema (version) VALUES (1);
