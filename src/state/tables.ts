import type { Kysely } from 'kysely';
import type { UserId } from '../matrix/user-id.ts';

/** The tables as the last migration leaves them. Times are milliseconds since 1970, and addresses are normalised. */
export interface Tables {
  mxgate_secrets: { name: string; value: string };
  mxgate_tokens: { token_hash: string; user_id: UserId; expires_at: number };
  mxgate_accepted_terms: { user_id: UserId; url: string; accepted_at: number };
  mxgate_sessions: SessionRow;
  mxgate_bindings: {
    lookup_hash: string;
    medium: string;
    address: string;
    user_id: UserId;
    bound_at: number;
  };
  mxgate_invites: InviteRow;
  /** Outlives the invites, so that a second import does not bring a delivered one back. */
  mxgate_imported_invites: { token_hash: string };
  mxgate_counters: { name: 'links_locked_at' | 'account_check_due'; value: number };
  mxgate_oidc_keys: { id: string; private_jwk: string; cookie_secret: string; signs_from: number };
  /** What `oidc-provider` keeps during a sign-in. */
  mxgate_oidc_records: {
    kind: string;
    id_hash: string;
    payload: string;
    grant_id: string | null;
    uid: string | null;
    consumed_at: number | null;
    expires_at: number;
  };
  /** What has been done elsewhere about someone who left. `revision` is that of their links then, or 0 while it is being done. */
  mxgate_leaver_steps: { step: string; user_id: UserId; revision: number; note: string | null };
  /** Gives each store an ID that outlives its name and its place in the config. */
  mxgate_stores: { id: string; name: string; kind: string; place_hash: string };
  mxgate_links: LinkRow;
  /** What Synapse said of a linked account, and what it was last sent. */
  mxgate_accounts: {
    user_id: UserId;
    keeps_password: 0 | 1 | null;
    sent_hash: string | null;
    /** A hash that changes when the photo must be fetched again. */
    photo_version: string | null;
    /** A hash of the photo that was refused last, so that it is not tried or logged again. */
    refused_photo: string | null;
  };
}

/** `accounts/link.ts` explains the columns. */
export interface LinkRow {
  store_id: string;
  entry: string;
  name: UserId;
  user_id: UserId;
  status: 'active' | 'gone' | 'lost' | 'conflict' | 'refused' | 'removed';
  is_chosen: 0 | 1;
  was_located: 0 | 1;
  addresses_hash: string;
  changed_by: 'login' | 'check' | 'command';
  changed_at: number;
  revision: number;
}

export interface SessionRow {
  sid: string;
  medium: string;
  address: string;
  secret_hash: string;
  token_hash: string;
  /** The client's number for the last message that was sent. */
  send_attempt: number;
  guesses: number;
  next_link: string | null;
  validated_at: number | null;
  expires_at: number;
}

export interface InviteRow {
  /** Not a secret: it is the state key of an event in the room. */
  token: string;
  medium: string;
  address: string;
  room_id: string;
  sender: UserId;
  /** The long-term key that the room was given. Old invites of ma1sd do not say. */
  public_key: string | null;
  /** The public half. The private one is not kept. */
  ephemeral_key: string | null;
  created_at: number;
  invitee: UserId | null;
  resolved_at: number | null;
  /** Deliveries that have failed. */
  attempts: number;
  /** The next lookup, or once there is an invitee, the next delivery. */
  due_at: number;
}

export type Db = Kysely<Tables>;
