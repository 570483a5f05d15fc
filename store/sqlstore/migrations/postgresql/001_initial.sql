-- Times are microseconds since 1970, UTC. See docs/formats.md.

CREATE TABLE latchkey_schema (
  version INTEGER PRIMARY KEY
);

CREATE TABLE latchkey_users (
  id            TEXT NOT NULL PRIMARY KEY,
  username      TEXT NOT NULL,
  username_key  TEXT NOT NULL UNIQUE, -- case-folded, in NFC
  password_hash TEXT NOT NULL,
  roles         TEXT NOT NULL DEFAULT '', -- separated by commas
  disabled      BOOLEAN NOT NULL DEFAULT FALSE,
  stamp         TEXT NOT NULL DEFAULT '', -- sessions end when it changes
  stamp_for     TEXT NOT NULL DEFAULT '' -- fingerprint of the hash that stamp goes with
);

CREATE TABLE latchkey_sessions (
  id         BYTEA NOT NULL PRIMARY KEY,
  token_hash BYTEA NOT NULL,
  user_id    TEXT, -- NULL when anonymous; the user may be in another table
  record     BYTEA NOT NULL,
  data       BYTEA NOT NULL,
  last_seen  BIGINT NOT NULL,
  expires_at BIGINT NOT NULL
);
CREATE INDEX latchkey_sessions_user_id ON latchkey_sessions (user_id);
CREATE INDEX latchkey_sessions_expires_at ON latchkey_sessions (expires_at);

CREATE TABLE latchkey_counters (
  id         TEXT NOT NULL PRIMARY KEY,
  n          BIGINT NOT NULL,
  expires_at BIGINT NOT NULL
);
CREATE INDEX latchkey_counters_expires_at ON latchkey_counters (expires_at);

INSERT INTO latchkey_schema (version) VALUES (1);
