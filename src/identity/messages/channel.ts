import type { Values } from './templates/placeholders.ts';

export type MessageKind = 'invite' | 'validation' | 'unbind';

export const SEND_DEADLINE_MS = 20_000;

/** Writes and sends the messages of one medium. */
export interface Channel {
  /** @throws SendFault */
  send(kind: MessageKind, address: string, values: Values): Promise<void>;
}

/** Why a message did not leave, in an admin's words. It never holds the recipient's address. */
export class SendFault extends Error {
  /** The config key to check, or none if the recipient was refused. */
  readonly key: string | undefined;
  /** What to do, where "check the key" would not say it. */
  readonly fix: string | undefined;

  constructor(reason: string, key?: string, fix?: string) {
    super(reason);
    this.key = key;
    this.fix = fix;
  }
}
