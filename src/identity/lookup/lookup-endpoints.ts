import { z } from 'zod';
import { departureOf } from '../../http/departure.ts';
import { listOf } from '../../http/list-of.ts';
import { MatrixError } from '../../matrix/errors.ts';
import type { Threepid } from '../../matrix/threepid.ts';
import type { SharedSecret } from '../../state/secrets.ts';
import type { Access } from '../access/access.ts';
import { type Endpoint, get, post, V2 } from '../api/endpoint.ts';
import { parseParams } from '../api/params.ts';
import type { Limits } from '../limits.ts';
import { readBulkBody } from './bulk-body.ts';
import type { LocalLookup } from './local-lookup.ts';
import type { PlainLookup } from './plain-lookup.ts';

const ADDRESSES_PER_LOOKUP = 100;

const lookupBody = z.object({
  addresses: listOf(z.string()),
  algorithm: z.string(),
  pepper: z.string(),
});

export interface LookupOptions {
  algorithms: readonly string[];
  allowsBulk: boolean;
  access: Access;
  pepper: SharedSecret;
  local: LocalLookup;
  lookUpPlain: PlainLookup;
  limits: Limits;
}

/** @see https://spec.matrix.org/latest/identity-service-api/#association-lookup */
export function lookupEndpoints(options: LookupOptions): Endpoint[] {
  const { algorithms, allowsBulk, access, pepper, local, lookUpPlain, limits } = options;
  return [
    get(`${V2}/hash_details`, async (context) => {
      await access.user(context);
      return { algorithms, lookup_pepper: await pepper.get() };
    }),

    post(`${V2}/lookup`, async (context) => {
      const user = await access.user(context);
      await limits.lookups(user);
      const body = parseParams(await readBulkBody(context, 'addresses'), lookupBody);
      if (!algorithms.includes(body.algorithm))
        throw new MatrixError(400, 'M_INVALID_PARAM', `algorithm: must be ${algorithms.join(' or ')}`);
      if (body.pepper !== (await pepper.get()))
        throw new MatrixError(400, 'M_INVALID_PEPPER', 'The pepper is not the one that hash_details gives');

      const addresses = [...new Set(body.addresses)];
      if (addresses.length > 1 && !allowsBulk) return { mappings: {} };
      if (body.algorithm === 'sha256') {
        const holders = await local.byHash(addresses, departureOf(context.state.exchange));
        return { mappings: Object.fromEntries(holders) };
      }
      // Each of these may be a call to a store.
      for (let counted = ADDRESSES_PER_LOOKUP; counted < addresses.length; counted += ADDRESSES_PER_LOOKUP)
        await limits.lookups(user);
      const hits = await lookUpPlain(addresses.map(splitEntry), context);
      return { mappings: Object.fromEntries(hits.map(([{ entry }, userId]) => [entry, userId])) };
    }),
  ];
}

/** An entry is `<address> <medium>`, and a phone number may have spaces of its own. */
function splitEntry(entry: string): Threepid & { entry: string } {
  const space = entry.lastIndexOf(' ');
  return { entry, address: entry.slice(0, Math.max(space, 0)), medium: entry.slice(space + 1) };
}
