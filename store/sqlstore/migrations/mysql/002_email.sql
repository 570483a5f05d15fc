-- Times are microseconds since 1970, UTC. See docs/formats.md.
-- Each statement can be run again, and the last records the version.

CREATE TABLE IF NOT EXISTS latchkey_emails (
  user_id   VARBINARY(255) NOT NULL PRIMARY KEY, -- of latchkey_users
  email     VARCHAR(256) NOT NULL,
  email_key VARBINARY(2048) NOT NULL UNIQUE -- case-folded, in NFC
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_bin;

CREATE TABLE IF NOT EXISTS latchkey_onetime (
  id         VARBINARY(64) NOT NULL PRIMARY KEY, -- a digest
  data       BLOB NOT NULL,
  expires_at BIGINT NOT NULL,
  INDEX latchkey_onetime_expires_at (expires_at)
) ENGINE = InnoDB;

INSERT IGNORE INTO latchkey_schema (version) VALUES (2);
