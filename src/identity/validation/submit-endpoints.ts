import { z } from 'zod';
import type { Context } from '../../http/exchange.ts';
import { MatrixError } from '../../matrix/errors.ts';
import type { Access } from '../access/access.ts';
import { type Endpoint, get, post, V2 } from '../api/endpoint.ts';
import { parseParams, readJson } from '../api/params.ts';
import type { Limits } from '../limits.ts';
import type { Messenger, Outcome } from '../messages/messenger.ts';
import { sessionKeyIn } from './session-key.ts';
import type { Sessions } from './sessions.ts';

const tokenParams = z.object({ token: z.string().trim().max(255) });

export interface SubmitOptions {
  access: Access;
  sessions: Sessions;
  messenger: Messenger;
  limits: Limits;
}

/** `submitToken`, from a client or from the link in a mail, and `getValidated3pid`. */
export function submitEndpoints({ access, sessions, messenger, limits }: SubmitOptions): Endpoint[] {
  const submit = (params: unknown): Promise<string | undefined> =>
    sessions.submit(sessionKeyIn(params), parseParams(params, tokenParams).token);

  function show(context: Context, outcome: Outcome): string {
    const { headers, html } = messenger.page(outcome);
    context.set(headers);
    return html;
  }

  // A browser has no identity token. The link itself is the proof.
  async function followLink(context: Context): Promise<string> {
    await limits.anonymous(context.state.exchange.client);
    try {
      const nextLink = await submit(context.query);
      if (nextLink) context.redirect(nextLink);
      return show(context, 'success');
    } catch (error) {
      if (!(error instanceof MatrixError) || error.status >= 500) throw error;
      context.status = error.status;
      return show(context, 'failure');
    }
  }

  async function submitFromClient(context: Context): Promise<object> {
    await access.user(context);
    await submit(await readJson(context));
    return { success: true };
  }

  return [
    ...['email', 'msisdn'].flatMap((medium) => [
      get(`${V2}/validate/${medium}/submitToken`, followLink),
      post(`${V2}/validate/${medium}/submitToken`, submitFromClient),
    ]),

    get(`${V2}/3pid/getValidated3pid`, async (context) => {
      await access.user(context);
      const { threepid, validatedAt } = await sessions.validated(sessionKeyIn(context.query));
      return { ...threepid, validated_at: validatedAt };
    }),
  ];
}
