import { z } from 'zod';
import { readBody } from '../http/body.ts';
import type { Route } from '../http/exchange.ts';
import { MatrixError, storeOutage } from '../matrix/errors.ts';
import { parseJsonObject } from '../matrix/json.ts';
import type { Threepid } from '../matrix/threepid.ts';
import { normaliseThreepid } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import { localUserId } from '../matrix/user-id.ts';
import type { Accounts } from './accounts.ts';
import { removedLink } from './link.ts';
import { outcomeSchema } from './synapse-module.ts';

const account = z.object({ userId: z.string() });
const address = z.object({ medium: z.string(), address: z.string() });

/** What the Synapse module asks about accounts. While a store or the database is down, the answer is 503. */
export function moduleRoutes(
  accounts: Accounts,
  domain: string,
  onLinked: (userId: UserId) => void,
): Route[] {
  const { table, linker, copies, passwordStores } = accounts;

  return [
    route('standing', account, async ({ userId: written }) => {
      if (!accounts.isInForce) return { standing: 'off', keepsPassword: null };
      const userId = localUserId(written, domain);
      const standing = userId && (await linker.standingOf(userId, 0));
      if (!userId || !standing) return { standing: 'unlinked', keepsPassword: null };
      return {
        standing: standing.hasLeft ? 'left' : 'active',
        keepsPassword: await copies.keepsPassword(userId),
      };
    }),

    route('name', account, async ({ userId: written }) => {
      const userId = localUserId(written, domain);
      if (!userId || !accounts.isOn) return { held: false };
      await table.refresh();
      const holders = await Promise.all(passwordStores.map(({ holderOfName }) => holderOfName?.(userId)));
      const held =
        table.links.of(userId).length > 0 ||
        holders.some((holder) => holder?.kind === 'found' || holder?.kind === 'ambiguous');
      if (!held && holders.some((holder) => holder?.kind === 'down')) throw storeOutage();
      return { held };
    }),

    route('address_holder', address, async (written) => {
      const threepid = normaliseThreepid(written);
      return { userId: (threepid && (await soleHolderOf(accounts, threepid))) ?? null };
    }),

    route('report', outcomeSchema, async (outcome) => {
      const userId = localUserId(outcome.userId, domain);
      if (!userId || !accounts.isInForce) return {};
      await table.refresh();
      // An ID that Synapse will not register must not stick to the person.
      if (outcome.status === 'missing')
        await table.change('login', (links) =>
          links
            .of(userId)
            .filter(({ isChosen }) => !isChosen)
            .map(removedLink),
        );
      await copies.note({ ...outcome, userId });
      if (outcome.status === 'linked') onLinked(userId);
      return {};
    }),
  ];
}

/** The one account that the stores with passwords give an address to. */
async function soleHolderOf(accounts: Accounts, threepid: Threepid): Promise<UserId | undefined> {
  const answers = await Promise.all(
    accounts.stores.map(({ authenticate, lookup }) => authenticate && lookup?.(threepid, 'live')),
  );
  if (answers.some((answer) => answer?.kind === 'down')) throw storeOutage();
  const holders = new Set(answers.flatMap((answer) => (answer?.kind === 'found' ? answer.userId : [])));
  return holders.size === 1 && !answers.some((answer) => answer?.kind === 'ambiguous')
    ? [...holders][0]
    : undefined;
}

function route<Body>(name: string, schema: z.ZodType<Body>, answer: (body: Body) => Promise<object>): Route {
  return {
    name: 'accounts',
    method: 'post',
    path: `/_matrix-internal/accounts/v1/${name}`,
    async handle(context) {
      const body = schema.safeParse(parseJsonObject(await readBody(context.req)));
      if (!body.success) throw new MatrixError(400, 'M_BAD_JSON', `The body is not what ${name} takes`);
      context.body = await answer(body.data);
    },
  };
}
