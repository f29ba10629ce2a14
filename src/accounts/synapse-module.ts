import { hash } from 'node:crypto';
import { z } from 'zod';
import { callHomeserver } from '../homeserver/call.ts';
import { TARGETS_KEY } from '../homeserver/settings.ts';
import type { HomeserverTarget } from '../homeserver/targets.ts';
import { parseJsonObject } from '../matrix/json.ts';
import type { Threepid } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import { isUserId } from '../matrix/user-id.ts';
import { describeNetworkError } from '../observability/network-error.ts';
import type { AccountsSettings } from './settings.ts';

const PATH = '/_synapse/mxgate/accounts';
const DEADLINE_MS = 30_000;
const ACCOUNTS_PER_PAGE = 1000;

const userId = z.string().refine((text): text is UserId => isUserId(text));

/** What Synapse made of an account that was to be linked, updated or unlinked. */
export const outcomeSchema = z.object({
  userId,
  status: z.enum(['linked', 'unlinked', 'missing', 'reserved', 'has_password', 'failed']),
  keepsPassword: z.boolean().nullish(),
});

const accountSchema = z.object({
  userId: z.string(),
  isLinked: z.boolean(),
  /** The store that the leavers module saw the account in. */
  origin: z.string().nullable(),
  hasPassword: z.boolean(),
  hasOtherLogin: z.boolean(),
  isReserved: z.boolean(),
  isDeactivated: z.boolean(),
});

const mediaSchema = z.union([z.object({ limits: z.string() }), z.object({ problem: z.string() })]);

const photoReplySchema = z.union([
  z.object({ status: z.enum(['current', 'wanted', 'own', 'missing']) }),
  z.object({ status: z.literal('refused'), reason: z.string() }),
]);

export type AccountOutcome = z.output<typeof outcomeSchema>;
export type SynapseAccount = z.output<typeof accountSchema>;

export interface AccountUpdate {
  readonly userId: UserId;
  readonly adopt: AccountsSettings['adopt'];
  readonly standing: 'active' | 'left' | 'unlinked';
  readonly keepsPassword: boolean | null;
  readonly displayName: string | null;
  /** Null leaves Synapse's copies as they are. */
  readonly threepids: readonly Threepid[] | null;
}

/** The message says what to fix. `isLacking` means that waiting will not help. */
export class SynapseModuleError extends Error {
  readonly isLacking: boolean;

  constructor(message: string, isLacking: boolean) {
    super(message);
    this.isLacking = isLacking;
  }
}

/** The accounts in Synapse, through our module there. Every method throws `SynapseModuleError`. */
export class SynapseModule {
  readonly #target: HomeserverTarget | undefined;
  readonly #secret: string | undefined;

  constructor(target: HomeserverTarget | undefined, secret: string | undefined) {
    this.#target = target;
    this.#secret = secret;
  }

  /** It changes when the module has forgotten what it was sent, or would now make something else of it. */
  async epoch(): Promise<string> {
    return (await this.#call({ op: 'status' }, z.object({ epoch: z.string() }))).epoch;
  }

  async accounts(only: 'linked' | 'all'): Promise<SynapseAccount[]> {
    const all: SynapseAccount[] = [];
    for (;;) {
      const request = { op: 'list', only, after: all.at(-1)?.userId ?? '', limit: ACCOUNTS_PER_PAGE };
      const { accounts } = await this.#call(request, z.object({ accounts: z.array(accountSchema) }));
      if (accounts.length === 0) return all;
      all.push(...accounts);
    }
  }

  async update(accounts: readonly AccountUpdate[]): Promise<AccountOutcome[]> {
    const reply = z.object({ outcomes: z.array(outcomeSchema).length(accounts.length) });
    return (await this.#call({ op: 'update', accounts }, reply)).outcomes;
  }

  /** The account that has an address in Synapse's own database. */
  async holderOf(threepid: Threepid): Promise<string | undefined> {
    const reply = await this.#call(
      { op: 'holder', ...threepid },
      z.object({ userId: z.string().nullable() }),
    );
    return reply.userId ?? undefined;
  }

  /** A text that changes with Synapse's limits on avatars. It throws if Synapse cannot store pictures. */
  async mediaLimits(): Promise<string> {
    const reply = await this.#call({ op: 'media' }, mediaSchema);
    if ('problem' in reply) throw new SynapseModuleError(reply.problem, true);
    return reply.limits;
  }

  /** Says what the account's photo is now. The bytes go only if the module wants them. Gives the reason for a refusal. */
  async offerPhoto(userId: UserId, photo: Buffer | undefined): Promise<string | undefined> {
    const offer = { op: 'photo', userId, digest: photo ? hash('sha256', photo, 'base64url') : null };
    let reply = await this.#call(offer, photoReplySchema);
    if (reply.status === 'wanted')
      reply = await this.#call({ ...offer, content: photo?.toString('base64') }, photoReplySchema);
    return reply.status === 'refused' ? reply.reason : undefined;
  }

  async #call<Reply>(request: object, schema: z.ZodType<Reply>): Promise<Reply> {
    const target = this.#target;
    if (!target) throw new SynapseModuleError(`No homeserver is set in ${TARGETS_KEY}.`, true);
    if (this.#secret === undefined)
      throw new SynapseModuleError('Set internal.secret, and give the Synapse module the same secret.', true);

    const headers = { authorization: `Bearer ${this.#secret}`, 'content-type': 'application/json' };
    const call = {
      method: 'POST',
      target: PATH,
      headers,
      body: Buffer.from(JSON.stringify(request)),
    } as const;
    const { status, body } = await callHomeserver(target, call, DEADLINE_MS).catch((error) => {
      throw new SynapseModuleError(
        `The homeserver at ${target.origin} failed: ${describeNetworkError(error)}.`,
        false,
      );
    });
    const reply = status === 200 ? schema.safeParse(parseJsonObject(body)) : undefined;
    if (reply?.success) return reply.data;
    // Synapse's own errors, such as a rate limit, pass through the module.
    if (status >= 500 || status === 429)
      throw new SynapseModuleError(`The Synapse module answered ${status}. See Synapse's log.`, false);
    throw new SynapseModuleError(
      status === 403
        ? 'The Synapse module has another secret than internal.secret.'
        : `${target.origin}${PATH} is not served. Install the Synapse module of this release, give it internal.secret, and restart Synapse.`,
      true,
    );
  }
}
