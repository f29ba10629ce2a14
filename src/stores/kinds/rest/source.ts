import { StoreFault } from '../../fault.ts';
import type { SourceContext } from '../../kind.ts';
import type { Source } from '../../source.ts';
import { JsonService } from '../shared/json-service.ts';
import { searchByTerms } from '../shared/search-by-terms.ts';
import { withFewSpellings } from '../shared/spellings.ts';
import * as wire from '../shared/wire.ts';
import { BackEnd } from './back-end.ts';
import type { RestSettings } from './settings.ts';

// ma1sd reads any error status as "no". A back end that is overloaded or broken has not said that.
const isRefusal = (status: number): boolean =>
  status >= 400 && status < 500 && status !== 408 && status !== 429;
const isMiss = (status: number): boolean => isRefusal(status) && status !== 401 && status !== 403;

export async function openRest(settings: RestSettings, context: SourceContext): Promise<Source> {
  const headers = Object.fromEntries(
    Object.entries(settings.headers).map(([name, value]) => [name.toLowerCase(), value]),
  );
  const service = await JsonService.open({ headers, ca: { file: settings.caFile, key: 'caFile' } });
  const backEnd = new BackEnd(service, settings.host, context);
  return withFewSpellings({
    place: settings.host && placeOf(new URL(settings.host)),
    ...authentication(backEnd, settings, context),
    ...lookups(backEnd, settings),
    ...directory(backEnd, settings),
    ...profiles(backEnd, settings, context),
    check: () => backEnd.check(),
    close: () => service.close(),
  });
}

// A query may hold a token.
function placeOf({ origin, pathname }: URL): string {
  return origin + pathname;
}

function authentication(backEnd: BackEnd, { endpoints }: RestSettings, { domain }: SourceContext): Source {
  const endpoint = backEnd.endpoint({
    name: 'auth',
    value: endpoints.auth,
    reply: wire.authReply,
    meansNo: isRefusal,
  });
  if (!endpoint) return {};
  return {
    place: placeOf(endpoint.url),
    async authenticate(account, password, signal) {
      const reply = await endpoint.call(
        { auth: { ...wire.accountFields(account, domain), password } },
        signal,
      );
      if (!reply?.auth.success) return wire.sentRefusal(reply?.auth.reason);

      const id = wire.authId.safeParse(reply.auth.id).data;
      if (!id) throw new StoreFault('endpoints.auth', 'a success came without a valid "id"');
      return wire.acceptedEntry(id, reply.auth);
    },
  };
}

function lookups(backEnd: BackEnd, { endpoints: { identity } }: RestSettings): Source {
  const single = backEnd.endpoint({
    name: 'identity.single',
    value: identity.single,
    reply: wire.lookupReply,
    meansNo: isMiss,
  });
  const bulk = backEnd.endpoint({
    name: 'identity.bulk',
    value: identity.bulk,
    reply: wire.bulkLookupReply,
    meansNo: isMiss,
  });
  return {
    lookup: single && (async (lookup, signal) => (await single.call({ lookup }, signal)) ?? []),
    lookupMany: bulk && (async (lookup, signal) => (await bulk.call({ lookup }, signal)) ?? []),
  };
}

function directory(backEnd: BackEnd, { endpoints }: RestSettings): Source {
  const endpoint = backEnd.endpoint({
    name: 'directory',
    value: endpoints.directory,
    reply: wire.searchReply,
    meansNo: () => false,
  });
  if (!endpoint) return {};
  return {
    search: (query, signal) =>
      searchByTerms(
        query,
        async (by, term) =>
          (await endpoint.call({ by, search_term: term }, signal)) ?? { entries: [], limited: false },
      ),
  };
}

const ERROR_PAGE = { threepids: [] };

function profiles(backEnd: BackEnd, { endpoints }: RestSettings, { domain }: SourceContext): Source {
  const parts = (['displayName', 'threepids', 'roles'] as const).map((part) =>
    backEnd.endpoint({
      name: `profile.${part}`,
      value: endpoints.profile[part],
      reply: wire.profileReply,
      meansNo: (status) => status === 404,
      ifPage: ERROR_PAGE,
    }),
  );
  if (!parts.some(Boolean)) return {};
  return {
    async profile(account, signal) {
      const body = wire.accountFields(account, domain);
      const replies = await Promise.all(parts.map((part) => part?.call(body, signal)));
      const isAllPages = replies.every((reply, index) => !parts[index] || reply === ERROR_PAGE);
      const answers = replies.map((reply) => (reply === ERROR_PAGE ? undefined : reply));
      return isAllPages ? 'unsure' : wire.profileEntries(account, answers);
    },
  };
}
