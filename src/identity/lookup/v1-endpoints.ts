import { z } from 'zod';
import { listOf } from '../../http/list-of.ts';
import { type Endpoint, get, post, V1 } from '../api/endpoint.ts';
import { parseParams } from '../api/params.ts';
import type { Limits } from '../limits.ts';
import type { SignAssociation } from './association.ts';
import { readBulkBody } from './bulk-body.ts';
import type { PlainLookup } from './plain-lookup.ts';

const lookupQuery = z.object({ medium: z.string(), address: z.string() });
const bulkBody = z.object({ threepids: listOf(z.tuple([z.string(), z.string()])) });

export interface V1Options {
  allowsBulk: boolean;
  lookUpPlain: PlainLookup;
  signAssociation: SignAssociation;
  limits: Limits;
}

/** The lookups that other identity servers make. They take no token. */
export function v1Endpoints({ allowsBulk, lookUpPlain, signAssociation, limits }: V1Options): Endpoint[] {
  return [
    get(`${V1}/lookup`, async (context) => {
      await limits.anonymous(context.state.exchange.client);
      const [hit] = await lookUpPlain([parseParams(context.query, lookupQuery)], context);
      return hit ? signAssociation(...hit) : {};
    }),

    post(`${V1}/bulk_lookup`, async (context) => {
      await limits.bulk(context.state.exchange.client);
      const { threepids } = parseParams(await readBulkBody(context, 'threepids'), bulkBody);
      const asked = threepids.map(([medium, address]) => ({ medium, address }));
      const hits = allowsBulk ? await lookUpPlain(asked, context) : [];
      return { threepids: hits.map(([{ medium, address }, userId]) => [medium, address, userId]) };
    }),
  ];
}
