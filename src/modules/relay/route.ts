import { z } from 'zod';
import type { Accounts } from '../../accounts/accounts.ts';
import { readBody } from '../../http/body.ts';
import type { Route } from '../../http/exchange.ts';
import { sendJson } from '../../http/replies.ts';
import { MatrixError } from '../../matrix/errors.ts';
import { type JsonObject, parseJsonObject } from '../../matrix/json.ts';
import type { Registry } from '../registry.ts';
import { describeFailure } from '../runner.ts';
import type { Answer } from './answers.ts';

// Synapse's default `max_upload_size` is 50 MiB. The members of a room of 200,000 fit too.
const MAX_BODY_KIB = 128 * 1024;
const NEWLINE = 0x0a;
const PREFIX = '/_matrix-internal/modules/v1/';

/**
 * Where the Synapse module relays its callbacks. It is there without modules too, and then allows everything:
 * taking a module out of the config must not need a restart of Synapse.
 */
export function relayRoute(registry: Registry, accounts: Accounts, hasSecret: boolean): Route {
  let answers: Map<string, Answer> | undefined;
  async function loaded(): Promise<Map<string, Answer>> {
    answers ??= new Map(Object.entries((await import('./answers.ts')).createAnswers(registry, accounts)));
    return answers;
  }

  return {
    name: 'module_callback',
    method: 'post',
    path: `${PREFIX}:callback`,
    endpoints: async () =>
      [...(await loaded()).keys()].map((name) => ({ method: 'POST', path: PREFIX + name })),
    async handle(context) {
      if (!hasSecret) throw new MatrixError(403, 'M_FORBIDDEN', 'Module callbacks need internal.secret');
      const answer = (await loaded()).get(context.params.callback ?? '');
      if (!answer) throw new MatrixError(404, 'M_UNRECOGNIZED', 'Unknown callback');

      const args = readArguments(await readBody(context.req, MAX_BODY_KIB));
      try {
        const reply = await answer(args);
        context.respond = false;
        sendJson(context.res, 200, reply);
      } catch (error) {
        throw error instanceof z.ZodError
          ? new MatrixError(400, 'M_BAD_JSON', describeFailure(error))
          : error;
      }
    },
  };
}

// One line of JSON. The bytes of a media file follow it as they are.
function readArguments(body: Buffer): JsonObject | undefined {
  const end = body.indexOf(NEWLINE);
  if (end < 0) return parseJsonObject(body);
  return { ...parseJsonObject(body.subarray(0, end)), bytes: body.subarray(end + 1) };
}
