// These match the raw path, as Synapse does: it knows no `/login/`, `//login` or `/%6Cogin` either.
export const LOGIN_PATH = /^\/_matrix\/client\/(?:api\/v1|r0|unstable|v(?:[3-9]|[1-9]\d+))\/login$/;
export const SEARCH_PATH = /^\/_matrix\/client\/(?:r0|unstable|v(?:[3-9]|[1-9]\d+))\/user_directory\/search$/;
export const PASSWORD_PATH =
  /^\/_matrix\/client\/(?:api\/v1|r0|unstable|v(?:[3-9]|[1-9]\d+))\/account\/password$/;
export const PASSWORD_RESET_PATH =
  /^\/_matrix\/client\/(?:api\/v1|r0|unstable|v(?:[3-9]|[1-9]\d+))\/account\/password\/email\/requestToken$/;
/** What Matrix Authentication Service serves in the homeserver's place. */
export const SESSION_PATHS =
  /^\/_matrix\/client\/(?:api\/v1|r0|unstable|v\d+)\/(?:login(?:\/sso\/redirect(?:\/.*)?)?|logout(?:\/all)?|refresh)$/;
