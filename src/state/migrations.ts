/**
 * The stored format, one step for each version, in SQL that SQLite and PostgreSQL both take.
 * A step that was released never changes: add another. The prefix lets us share a database with ma1sd.
 */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE mxgate_secrets (
    name text PRIMARY KEY,
    value text NOT NULL
  );
  CREATE TABLE mxgate_tokens (
    token_hash text PRIMARY KEY,
    user_id text NOT NULL,
    expires_at bigint NOT NULL
  );
  CREATE TABLE mxgate_accepted_terms (
    user_id text NOT NULL,
    url text NOT NULL,
    accepted_at bigint NOT NULL,
    PRIMARY KEY (user_id, url)
  );
  CREATE TABLE mxgate_sessions (
    sid text PRIMARY KEY,
    medium text NOT NULL,
    address text NOT NULL,
    secret_hash text NOT NULL,
    token_hash text NOT NULL,
    send_attempt bigint NOT NULL,
    guesses integer NOT NULL,
    next_link text,
    validated_at bigint,
    expires_at bigint NOT NULL,
    UNIQUE (medium, address, secret_hash)
  );
  CREATE TABLE mxgate_bindings (
    lookup_hash text PRIMARY KEY,
    medium text NOT NULL,
    address text NOT NULL,
    user_id text NOT NULL,
    bound_at bigint NOT NULL
  );
  CREATE TABLE mxgate_invites (
    token text PRIMARY KEY,
    medium text NOT NULL,
    address text NOT NULL,
    room_id text NOT NULL,
    sender text NOT NULL,
    public_key text,
    ephemeral_key text UNIQUE,
    created_at bigint NOT NULL,
    invitee text,
    resolved_at bigint,
    attempts integer NOT NULL,
    due_at bigint NOT NULL
  );
  CREATE INDEX mxgate_invites_by_address ON mxgate_invites (medium, address);
  CREATE INDEX mxgate_invites_by_due_at ON mxgate_invites (due_at);
  CREATE TABLE mxgate_imported_invites (
    token_hash text PRIMARY KEY
  )`,
  `CREATE TABLE mxgate_counters (
    name text PRIMARY KEY,
    value bigint NOT NULL
  );
  INSERT INTO mxgate_counters VALUES ('links_locked_at', 0), ('account_check_due', 0);
  CREATE TABLE mxgate_oidc_keys (
    id text PRIMARY KEY,
    private_jwk text NOT NULL,
    cookie_secret text NOT NULL,
    signs_from bigint NOT NULL
  );
  CREATE TABLE mxgate_oidc_records (
    kind text NOT NULL,
    id_hash text NOT NULL,
    payload text NOT NULL,
    grant_id text,
    uid text,
    consumed_at bigint,
    expires_at bigint NOT NULL,
    PRIMARY KEY (kind, id_hash)
  );
  CREATE INDEX mxgate_oidc_records_by_grant ON mxgate_oidc_records (grant_id);
  CREATE INDEX mxgate_oidc_records_by_uid ON mxgate_oidc_records (uid);
  CREATE INDEX mxgate_oidc_records_by_expiry ON mxgate_oidc_records (expires_at);
  CREATE TABLE mxgate_leaver_steps (
    step text NOT NULL,
    user_id text NOT NULL,
    revision bigint NOT NULL,
    note text,
    PRIMARY KEY (step, user_id)
  );
  CREATE TABLE mxgate_stores (
    id text PRIMARY KEY,
    name text NOT NULL,
    kind text NOT NULL,
    place_hash text NOT NULL
  );
  CREATE TABLE mxgate_links (
    store_id text NOT NULL,
    entry text NOT NULL,
    name text NOT NULL,
    user_id text NOT NULL,
    status text NOT NULL,
    is_chosen integer NOT NULL,
    was_located integer NOT NULL,
    addresses_hash text NOT NULL,
    changed_by text NOT NULL,
    changed_at bigint NOT NULL,
    revision bigint NOT NULL UNIQUE,
    PRIMARY KEY (store_id, entry)
  );
  CREATE TABLE mxgate_accounts (
    user_id text PRIMARY KEY,
    keeps_password integer,
    sent_hash text,
    photo_version text,
    refused_photo text
  )`,
];

export const CREATE_HISTORY = `CREATE TABLE IF NOT EXISTS mxgate_migrations (
  version integer PRIMARY KEY,
  applied_at bigint NOT NULL
)`;

export const READ_VERSION = 'SELECT coalesce(max(version), 0) FROM mxgate_migrations';

/** The SQL that brings a database of this version up to date. Run it under a lock, in one transaction. */
export function upgradeFrom(version: number): string {
  if (version > MIGRATIONS.length) {
    throw new Error(`its format is version ${version}, and this mxgate knows only ${MIGRATIONS.length}`);
  }
  return MIGRATIONS.map(
    (sql, at) => `${sql}; INSERT INTO mxgate_migrations VALUES (${at + 1}, ${Date.now()});`,
  )
    .slice(version)
    .join('\n');
}
