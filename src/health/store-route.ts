import { STORE_PATH } from '../doctor/gateway-routes.ts';
import { readBody } from '../http/body.ts';
import type { Route } from '../http/exchange.ts';
import { requireJsonObject } from '../matrix/json.ts';
import type { Store } from '../stores/store.ts';

/** Tells `doctor` why the running gateway cannot use a store. Unlike `/ready`, it waits for a slow one. */
export function storeRoute(stores: readonly Store[]): Route {
  return {
    name: 'internal',
    method: 'post',
    path: STORE_PATH,
    async handle(context) {
      const asked = requireJsonObject(await readBody(context.req), 'M_BAD_JSON');
      const result = await stores.find(({ name }) => name === asked.name)?.check();
      context.body = { trouble: result?.kind === 'down' ? result.reason : undefined };
    },
  };
}
