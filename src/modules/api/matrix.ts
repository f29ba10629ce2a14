// What Matrix itself defines keeps the spelling of the specification.

export type Json = Readonly<Record<string, unknown>>;

/** An email address, a phone number (`msisdn`: digits with the country code) or an address of another type. */
export interface Threepid {
  readonly medium: string;
  readonly address: string;
}

export interface RoomEvent {
  readonly event_id: string;
  readonly room_id: string;
  readonly type: string;
  readonly sender: string;
  readonly origin_server_ts: number;
  readonly content: Json;
  /** Only a state event has one. */
  readonly state_key?: string | undefined;
  /** The event that an `m.room.redaction` removes, in any room version. */
  readonly redacts?: string | undefined;
}

export interface RoomState {
  /** The room's state events, but for `m.room.member`. */
  readonly state: readonly RoomEvent[];
  /** The membership of each user ID, such as `join` or `invite`. */
  readonly members: Readonly<Record<string, string>>;
}

/** The body of `POST /createRoom`, as the client sent it: nothing in it has been validated. */
export type RoomConfig = Json;

/** An event to send into the same room. It cannot be `m.room.member`. */
export interface ExtraEvent {
  readonly type: string;
  readonly content: object;
  readonly state_key?: string | undefined;
  /** For an `m.room.redaction`, in any room version. */
  readonly redacts?: string | undefined;
  /** A local user who may send it there. By default, the sender of the event that was checked. */
  readonly sender?: string | undefined;
}

export interface PresenceState {
  readonly userId: string;
  /** `online`, `unavailable`, `offline` or `busy`. */
  readonly presence: string;
  readonly statusMessage?: string | undefined;
}
