-- See docs/formats.md.
-- Each statement can be run again, and the last records the version.

CREATE TABLE IF NOT EXISTS latchkey_factors (
  user_id VARBINARY(255) NOT NULL PRIMARY KEY, -- the user may be in another table
  handle  VARBINARY(64) NOT NULL UNIQUE, -- what the user's passkeys know them by
  data    MEDIUMBLOB NOT NULL
) ENGINE = InnoDB;

INSERT IGNORE INTO latchkey_schema (version) VALUES (3);
