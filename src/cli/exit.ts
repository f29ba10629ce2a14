/** The exit statuses of every command. */
export const EXIT = {
  ok: 0,
  /** The answer is no: not found, refused, a check failed, or the gateway cannot start. */
  no: 1,
  /** The config or the command line has a mistake. */
  mistake: 2,
  /** There is no answer, because a store is down. */
  outage: 3,
} as const;

export type ExitStatus = (typeof EXIT)[keyof typeof EXIT];

/** A mistake on the command line. The message is complete without a stack. */
export class UsageError extends Error {}

/** A store, the database or the homeserver gave no answer. The message is complete without a stack. */
export class OutageError extends Error {}
