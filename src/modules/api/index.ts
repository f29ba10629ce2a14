// Everything that the package exports. It is all types, so a module needs nothing of mxgate's at run time.
export type { AuthChecker, AuthResult, LegacyPasswordProvider, PasswordCallbacks } from './auth.ts';
export type {
  AccountValidityCallbacks,
  Callbacks,
  PresenceCallbacks,
  SpamCheckerCallbacks,
  ThirdPartyRulesCallbacks,
} from './callbacks.ts';
export type {
  ExtraEvent,
  Json,
  PresenceState,
  RoomConfig,
  RoomEvent,
  RoomState,
  Threepid,
} from './matrix.ts';
export type { Module, ModuleApi, WebResource } from './module.ts';
export type { Allow, Deny, Verdict } from './results.ts';
export type { Person, StoreEntry, StoreRefusal, StoreSource, Stores } from './stores.ts';
