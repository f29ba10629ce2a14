import type { Reply } from '../homeserver/call.ts';
import { type HomeserverClient, relayReply } from '../homeserver/homeserver-client.ts';
import { readBody } from '../http/body.ts';
import { departureOf } from '../http/departure.ts';
import type { Exchange, Route } from '../http/exchange.ts';
import type { ClientLimit } from '../http/rate-limits.ts';
import { sendJson } from '../http/replies.ts';
import { SEARCH_PATH } from '../matrix/client-paths.ts';
import { MatrixError } from '../matrix/errors.ts';
import { parseJsonObject } from '../matrix/json.ts';
import type { RowCheck } from '../modules/row-check.ts';
import { searchWords } from '../search/query.ts';
import type { StoreChain, StoreResults } from '../stores/chain.ts';
import { SEARCH_ROWS } from '../stores/source.ts';
import { EarlySearchGate, fingerprint } from './early-search.ts';
import { fillBlanks, mergeResults, type Results, type Row, resultsSchema } from './merge.ts';
import { createMatcher } from './rank.ts';
import { readSearch } from './read-search.ts';
import { screenResults } from './screen.ts';
import type { DirectorySettings } from './settings.ts';

export interface DirectoryOptions {
  settings: DirectorySettings;
  domain: string;
  region: string | undefined;
  stores: StoreChain;
  homeserver: HomeserverClient;
  limit: ClientLimit;
  /** The modules' say on each row, if any has one. */
  mayShow: RowCheck | undefined;
}

/** The homeserver's reply, and its rows if the reply lets the caller search. */
interface Permission {
  reply: Reply;
  results?: Results | undefined;
  requesterId?: string;
}

const NO_RESULTS: Results = { limited: false, results: [] };

export function searchRoute({
  settings,
  domain,
  region,
  stores,
  homeserver,
  limit,
  mayShow,
}: DirectoryOptions): Route {
  const earlySearch = new EarlySearchGate();

  const handle: Route['handle'] = async (context) => {
    const { exchange } = context.state;
    const body = await readBody(exchange.request);
    const search = readSearch(body);
    const threepids = !settings.exclude.threepid;
    const query = { words: searchWords(search?.term ?? '', domain, threepids), threepids };
    if (query.words.length === 0 && !settings.exclude.homeserver)
      return relayReply(context, await homeserver.resend(exchange, body));
    if (!search)
      throw new MatrixError(400, 'M_BAD_JSON', 'The body must be a JSON object with a search_term');

    await limit(exchange.client);
    // Rows that a module hides leave gaps, which further ones must fill.
    const wanted = mayShow ? SEARCH_ROWS : search.limit;
    const askStores = async (): Promise<StoreResults> =>
      query.words.length > 0
        ? stores.search(query, wanted, settings.timeout)
        : { people: [], limited: false };
    const token = fingerprint(exchange.request);
    const early = earlySearch.isAllowed(token) ? askStores() : undefined;

    const { reply, results, requesterId } = await (settings.exclude.homeserver
      ? askWhoami(homeserver, exchange)
      : askSearch(homeserver, exchange, body));
    earlySearch.noteVerdict(token, results !== undefined);
    if (!results) return relayReply(context, reply);

    let merged = mergeResults(results, await (early ?? askStores()), wanted, createMatcher(query, region));
    merged.results = merged.results.map((row) => fillFromIndexes(row, stores));
    if (mayShow) {
      const caller = requesterId ? { reply, requesterId } : await askWhoami(homeserver, exchange);
      if (!caller.requesterId) return relayReply(context, caller.reply);
      const page = { limit: search.limit, timeoutMs: settings.timeout, signal: departureOf(exchange) };
      merged = await screenResults(merged, { ...page, mayShow, requesterId: caller.requesterId });
    }
    context.respond = false;
    sendJson(context.res, 200, merged);
  };
  return { name: 'search', method: 'post', path: SEARCH_PATH, handle };
}

// An index stops at a full page, so it may know a row of the homeserver's that it did not return.
function fillFromIndexes(row: Row, stores: StoreChain): Row {
  if (row.display_name && row.avatar_url) return row;
  const records = stores.indexed(row.user_id, row.display_name ? 'avatar' : 'name');
  return records.length > 0 ? fillBlanks(row, records) : row;
}

async function askSearch(
  homeserver: HomeserverClient,
  exchange: Exchange,
  body: Buffer,
): Promise<Permission> {
  const reply = await homeserver.resendForJson(exchange, body);
  return {
    reply,
    results: reply.status === 200 ? resultsSchema.safeParse(parseJsonObject(reply.body)).data : undefined,
  };
}

// Guests pass `whoami`, but the homeserver would not let them search.
async function askWhoami(homeserver: HomeserverClient, exchange: Exchange): Promise<Permission> {
  const reply = await homeserver.whoami(exchange);
  if (reply.status !== 200) return { reply };

  const caller = parseJsonObject(reply.body);
  if (typeof caller?.user_id !== 'string')
    throw new MatrixError(502, 'M_UNKNOWN', 'The homeserver did not say who is asking');
  if (caller.is_guest)
    throw new MatrixError(403, 'M_GUEST_ACCESS_FORBIDDEN', 'Guests may not search the directory');
  return { reply, results: NO_RESULTS, requesterId: caller.user_id };
}
