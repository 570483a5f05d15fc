-- Times are microseconds since 1970, UTC. See docs/formats.md.

CREATE TABLE latchkey_emails (
  user_id   TEXT NOT NULL PRIMARY KEY, -- of latchkey_users
  email     TEXT NOT NULL,
  email_key TEXT NOT NULL UNIQUE -- case-folded, in NFC
);

CREATE TABLE latchkey_onetime (
  id         TEXT NOT NULL PRIMARY KEY, -- a digest
  data       BYTEA NOT NULL,
  expires_at BIGINT NOT NULL
);
CREATE INDEX latchkey_onetime_expires_at ON latchkey_onetime (expires_at);

INSERT INTO latchkey_schema (version) VALUES (2);
