-- See docs/formats.md.

CREATE TABLE latchkey_factors (
  user_id TEXT NOT NULL PRIMARY KEY, -- the user may be in another table
  handle  TEXT NOT NULL UNIQUE, -- what the user's passkeys know them by
  data    BLOB NOT NULL
);

INSERT INTO latchkey_schema (version) VALUES (3);
