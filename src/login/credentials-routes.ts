import { z } from 'zod';
import type { Accounts } from '../accounts/accounts.ts';
import { readBody } from '../http/body.ts';
import { departureOf } from '../http/departure.ts';
import type { Context, Route } from '../http/exchange.ts';
import { MatrixError } from '../matrix/errors.ts';
import { type JsonObject, requireJsonObject } from '../matrix/json.ts';
import { localUserId, splitUserId, type UserId } from '../matrix/user-id.ts';
import type { LoginLog } from '../observability/login-log.ts';
import type { OpenLogins } from './open-logins.ts';
import { type PasswordCheck, type PasswordVerdict, refusal } from './password-check.ts';
import type { Identifier } from './read-identifier.ts';

const PREFIX = '/_matrix-internal/identity/v1';

// A missing password is a refusal like an empty one.
const password = z.string().catch('');
const byName = z.object({ user: z.object({ id: z.string(), password }) });
const byLoginType = z.object({
  user: z.object({ id: z.string() }),
  type: z.string(),
  fields: z.record(z.string(), z.unknown()),
});
const byAddress = z.object({ threepid: z.object({ medium: z.string(), address: z.string() }), password });

export interface CredentialsOptions {
  check: PasswordCheck;
  accounts: Accounts;
  logins: OpenLogins;
  loginLog: LoginLog;
  domain: string;
}

/** What the homeserver's password provider calls. `check_credentials` keeps the REST provider's format. */
export function credentialsRoutes({
  check,
  accounts,
  logins,
  loginLog,
  domain,
}: CredentialsOptions): Route[] {
  function route<Body>(
    name: string,
    schema: z.ZodType<Body>,
    decide: (body: Body, context: Context) => Promise<PasswordVerdict>,
  ): Route {
    return {
      name,
      method: 'post',
      path: `${PREFIX}/${name}`,
      async handle(context) {
        const verdict = await decide(parse(await readBody(context.req), schema), context);
        context.body = { auth: present(verdict, isOwnModule(context) ? accounts : undefined) };
      },
    };
  }

  /** `asked` is the ID that the homeserver asked about, if it asked by name. */
  async function byPassword(context: Context, identifier: Identifier, password: string, asked?: string) {
    const checked = await check.byPassword(identifier, password, departureOf(context.state.exchange));
    const verdict = vetoOf(checked, context, asked) ?? checked;
    if (!logins.handOver(checked.subject, password, verdict.cause))
      loginLog.write('homeserver', verdict.cause);
    return verdict;
  }

  function vetoOf(verdict: PasswordVerdict, context: Context, asked?: string): PasswordVerdict | undefined {
    if (verdict.kind !== 'accepted') return undefined;
    const { userId } = verdict.person;
    if (asked !== undefined && !maySwapId(context, localUserId(asked, domain), userId))
      return refusal({ ...verdict.cause, reason: 'old-provider' });
    const isRefused = verdict.isFromStore && isOwnModule(context) && accounts.copies.wasRefused(userId);
    return isRefused ? refusal({ ...verdict.cause, reason: 'account-taken' }) : undefined;
  }

  return [
    route('check_credentials', byName, ({ user }, context) =>
      byPassword(context, { type: 'user', user: asTyped(user.id, context) }, user.password, user.id),
    ),
    route('check_login', byLoginType, async ({ user, type, fields }, { state }) => {
      const verdict = await check.byLoginType(user.id, type, fields, departureOf(state.exchange));
      loginLog.write('homeserver', verdict.cause);
      return verdict;
    }),
    route('check_threepid_credentials', byAddress, ({ threepid, password }, context) =>
      byPassword(context, { type: 'thirdparty', ...threepid }, password),
    ),
  ];
}

/**
 * The REST password provider logs in the ID that it asked about, whatever `mxid` says. So only our own module may
 * be told of another account. A staff number is the exception: Synapse registers no such ID.
 */
function maySwapId(context: Context, asked: UserId | undefined, accepted: UserId): boolean {
  return asked === accepted || isOwnModule(context) || /^@\d+:/.test(asked ?? '');
}

// The body always has a whole ID. Only our own module says whether the person typed one.
function asTyped(id: string, context: Context): string {
  return context.get('x-mxgate-typed') === 'name' ? (splitUserId(id)?.localpart ?? id) : id;
}

function isOwnModule(context: Context): boolean {
  return context.get('user-agent') === 'mxgate_synapse';
}

function parse<Body>(bytes: Buffer, schema: z.ZodType<Body>): Body {
  const result = schema.safeParse(requireJsonObject(bytes, 'M_BAD_JSON'));
  if (result.success) return result.data;
  const path = result.error.issues[0]?.path ?? [];
  if (path.length > 1)
    throw new MatrixError(400, 'M_JSON_MISSING_KEYS', `"${path.join('.')}" must be a string`);
  throw new MatrixError(400, 'M_BAD_JSON', `"${path.join()}" must be a JSON object`);
}

function present(verdict: PasswordVerdict, accounts: Accounts | undefined): JsonObject {
  if (verdict.kind === 'throttled') throw verdict.error;
  if (verdict.kind === 'outage')
    throw new MatrixError(503, 'M_UNKNOWN', 'A user store or a module is unavailable');
  if (verdict.kind !== 'accepted') return { success: false };

  const { userId, displayName, threepids, afterLogin } = verdict.person;
  const adopt = accounts?.copies.adoptionOf(userId);
  return {
    success: true,
    mxid: userId,
    display_name: displayName,
    profile: { display_name: displayName, three_pids: threepids },
    after_login: afterLogin,
    account: adopt && { adopt },
  };
}
