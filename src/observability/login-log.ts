import { setImmediate as afterTheReply } from 'node:timers/promises';
import type { Logger } from './logger.ts';

// examples/fail2ban/ matches these names, and docs/topics/failed-logins.md lists them.
export const REASONS = {
  'right-password': ['accepted', 'the password is right'],
  'module-accepted': ['accepted', 'a module accepted it'],
  'homeserver-accepted': ['accepted', 'mxgate did not accept the password, but the homeserver did'],
  'wrong-password': ['refused', 'the password is wrong'],
  'wrong-credentials': ['refused', 'the name or the password is wrong'],
  'empty-password': ['refused', 'the password is empty'],
  'no-password': ['refused', 'the store has no usable password for this person'],
  unknown: ['refused', 'no store knows this person'],
  disabled: ['refused', 'the person is disabled in the store'],
  locked: ['refused', 'the store has locked this person out'],
  restricted: ['refused', 'the store does not allow this login'],
  'not-in-group': ['refused', 'the person is not in a required group'],
  'filtered-out': ['refused', 'a filter excludes this person'],
  'password-expired': ['refused', 'the password has expired, or must be changed first'],
  ambiguous: ['refused', 'several people have this name or address'],
  'other-name': ['refused', 'the store accepted the password for a different name, which is not an alias'],
  'link-conflict': ['refused', 'the account of this name belongs to someone else'],
  'account-taken': ['refused', 'Synapse has an account of this name that mxgate may not take over'],
  'reserved-id': ['refused', 'Synapse does not allow this user ID, so the store needs an idPrefix'],
  'old-provider': ['refused', 'this name needs the Synapse module of mxgate, not the REST password provider'],
  'unknown-login-type': ['refused', 'no module accepts this type of login'],
  'module-refused': ['refused', 'a module refused it'],
  'homeserver-refused': ['refused', 'the homeserver refused it, and its log says why'],
  throttled: ['throttled', 'there were too many attempts'],
  'store-down': ['failed', 'a store is down'],
  'database-down': ['failed', "mxgate's database is down"],
  'module-failed': ['failed', 'a module failed'],
  'homeserver-down': ['failed', 'Synapse could not say whose account this is'],
} as const;

export type Reason = keyof typeof REASONS;

/** Why a login ended as it did. It holds nothing that was typed. */
export interface Cause {
  readonly reason: Reason;
  readonly store?: string | undefined;
  readonly module?: string | undefined;
  /** Only of someone whom a store or a link knows. */
  readonly userId?: string | undefined;
  /** The config key, filter, group or attribute that decided. */
  readonly rule?: string | undefined;
  /** Asks the stores for a better reason. It never rejects. */
  readonly investigate?: (() => Promise<Cause | undefined>) | undefined;
}

/** `homeserver` is a check that it asked for, and that belongs to no login which this process has seen. */
export type Via = 'login' | 'sign-in' | 'homeserver';

interface Caller {
  readonly address: string;
  readonly viaTrustedPeer: boolean;
}

export function outcomeOf(reason: Reason): (typeof REASONS)[Reason][0] {
  return REASONS[reason][0];
}

export function clauseOf(reason: Reason): string {
  return REASONS[reason][1];
}

export function sentenceOf(reason: Reason): string {
  return `Login ${outcomeOf(reason)}: ${clauseOf(reason)}`;
}

/** Writes the one line of each password check. */
export class LoginLog {
  readonly #log: Logger;
  readonly #isProxy: (address: string) => boolean;
  readonly #investigations = new Set<Promise<void>>();

  constructor(log: Logger, isProxy: (address: string) => boolean) {
    this.#log = log;
    this.#isProxy = isProxy;
  }

  write(via: Via, cause: Cause, caller?: Caller): void {
    if (!this.#log.isLevelEnabled('info')) return;
    if (!cause.investigate) {
      this.#writeLine(via, cause, caller);
      return;
    }
    // If the client had to wait for this, the delay would tell a disabled person from a stranger.
    const investigation = afterTheReply()
      .then(cause.investigate)
      .then((better) => this.#writeLine(via, better ?? cause, caller))
      .finally(() => this.#investigations.delete(investigation));
    this.#investigations.add(investigation);
  }

  /** Call it before the stores close. */
  async flush(): Promise<void> {
    await Promise.all(this.#investigations);
  }

  // The fail2ban filter relies on the order of the fields up to `client`.
  #writeLine(via: Via, { reason, store, module, userId, rule }: Cause, caller: Caller | undefined): void {
    // Any other address may be a proxy's, and a ban of it would lock everyone out.
    const isClient = caller?.viaTrustedPeer && !this.#isProxy(caller.address);
    const client = isClient ? caller.address : undefined;
    const peer = isClient ? undefined : caller?.address;
    this.#log.info(
      { event: 'login', outcome: outcomeOf(reason), reason, client, peer, via, store, module, userId, rule },
      sentenceOf(reason),
    );
  }
}
