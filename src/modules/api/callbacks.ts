import type { PasswordCallbacks } from './auth.ts';
import type { ExtraEvent, PresenceState, RoomConfig, RoomEvent, RoomState, Threepid } from './matrix.ts';
import type { Allow, Check, Deny, Notification, Verdict } from './results.ts';

/** One of the requests that led to a registration or a login. */
interface RequestInfo {
  readonly userAgent?: string | undefined;
  readonly ip: string;
}

export interface SpamCheckerCallbacks {
  /**
   * Events from this server's clients, but for memberships and those that create a room. From other servers, every
   * event: also `m.room.member`, `m.room.create` and `m.room.power_levels`, and a room's whole state at a join.
   * `deny` strips such an event for good, which can break the room. If the check fails, it is let through.
   */
  checkEventForSpam: Check<{ readonly event: RoomEvent }>;
  userMayJoinRoom: Check<{ readonly userId: string; readonly roomId: string; readonly isInvited: boolean }>;
  /** The inviter may be on another server. */
  userMayInvite: Check<{ readonly inviter: string; readonly invitee: string; readonly roomId: string }>;
  /** Only for an address that belongs to nobody yet. */
  userMaySend3pidInvite: Check<Threepid & { readonly inviter: string; readonly roomId: string }>;
  userMayCreateRoom: Check<{ readonly userId: string; readonly config: RoomConfig }>;
  userMayCreateRoomWithInvites: Check<{
    readonly userId: string;
    readonly invites: readonly string[];
    readonly threepidInvites: readonly Threepid[];
  }>;
  userMayCreateRoomAlias: Check<{ readonly userId: string; readonly alias: string }>;
  /** Adding a room to the room directory, and taking it out. */
  userMayPublishRoom: Check<{ readonly userId: string; readonly roomId: string }>;
  /** `deny` hides a row of a user-directory search, whether it is the homeserver's or a store's. */
  checkUsernameForSpam: Check<{
    readonly userId: string;
    readonly displayName?: string | undefined;
    readonly avatarUrl?: string | undefined;
    readonly requesterId: string;
  }>;
  /** Also for the account that a first login creates. */
  checkRegistrationForSpam: Check<
    {
      readonly username?: string | undefined;
      readonly email?: string | undefined;
      readonly requests: readonly RequestInfo[];
      readonly authProviderId?: string | undefined;
    },
    Verdict | { readonly action: 'shadowBan' }
  >;
  /** After the credentials were accepted, by whatever means. */
  checkLoginForSpam: Check<{
    readonly userId: string;
    readonly deviceId?: string | undefined;
    readonly deviceName?: string | undefined;
    readonly requests: readonly RequestInfo[];
    readonly authProviderId?: string | undefined;
  }>;
  /** Uploads, files from other servers, and their thumbnails. */
  checkMediaFileForSpam: Check<{
    readonly bytes: Uint8Array;
    readonly fileId: string;
    /** Only a file from another server has one. */
    readonly serverName?: string | undefined;
    readonly isThumbnail: boolean;
  }>;
}

export interface ThirdPartyRulesCallbacks {
  /**
   * Events that this homeserver builds, also for a user of another server who joins, knocks or declines an invite.
   * `send` goes out once the event is stored, and cannot name another.
   */
  checkEventAllowed: Check<
    RoomState & { readonly event: RoomEvent },
    | (Allow & { readonly send?: ExtraEvent | undefined })
    | { readonly action: 'replace'; readonly content: object; readonly send?: ExtraEvent | undefined }
    | Deny
  >;
  /** After `replace`, the next module gets the new config. */
  onCreateRoom: Check<
    { readonly userId: string; readonly isAdmin: boolean; readonly config: RoomConfig },
    Verdict | { readonly action: 'replace'; readonly config: object }
  >;
  checkThreepidCanBeInvited: Check<RoomState & Threepid>;
  checkVisibilityCanBeModified: Check<RoomState & { readonly roomId: string; readonly visibility: string }>;
  /** Every stored event, from any server. */
  onNewEvent: Notification<RoomState & { readonly event: RoomEvent }>;
}

/** Presence beyond shared rooms. A module registers both or neither. */
export interface PresenceCallbacks {
  /** For each recipient's user ID, which of these states they get too. */
  getUsersForStates: Check<
    { readonly states: readonly PresenceState[] },
    { readonly recipients: Readonly<Record<string, readonly PresenceState[]>> }
  >;
  /** Whose presence this user gets too. */
  getInterestedUsers: Check<{ readonly userId: string }, { readonly users: readonly string[] | 'all' }>;
}

export interface AccountValidityCallbacks {
  /** `expire` refuses the account's requests for as long as that is the answer. `keep` asks no further module. */
  isUserExpired: Check<
    {
      readonly userId: string;
      /** The name of the store that the account came from. It stays set after the person has left, but not while a store is down. */
      readonly store?: string | undefined;
      /** Set once the person is deleted or disabled in every store that had them. It stays set while a store is down. */
      readonly hasLeft?: true | undefined;
    },
    Allow | { readonly action: 'expire' } | { readonly action: 'keep' }
  >;
  onUserRegistration: Notification<{ readonly userId: string }>;
}

export interface Callbacks
  extends PasswordCallbacks,
    SpamCheckerCallbacks,
    ThirdPartyRulesCallbacks,
    PresenceCallbacks,
    AccountValidityCallbacks {}
