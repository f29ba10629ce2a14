import { normaliseThreepid, type Threepid } from '../../../matrix/threepid.ts';
import { StoreFault } from '../../fault.ts';
import type { SourceContext } from '../../kind.ts';
import { isOn } from '../../settings.ts';
import { type Entry, SEARCH_ROWS, type Source } from '../../source.ts';
import { accountRulesOf } from './account-rules.ts';
import { toEntry } from './entries.ts';
import { EntryKeys } from './entry-keys.ts';
import { Lockouts } from './lockouts.ts';
import { namingOf } from './naming.ts';
import { FEATURES, LdapQueries } from './queries.ts';
import { Replicas } from './replicas.ts';
import type { LdapEntry } from './replies.ts';
import { parseServer } from './server-address.ts';
import type { LdapSettings } from './settings.ts';
import { type LdapQuery, Subtrees } from './subtrees.ts';

const MAX_PHONE_CANDIDATES = 100;

export async function openLdap(settings: LdapSettings, context: SourceContext): Promise<Source> {
  const { key, region, log } = context;
  if (settings.connection.insecureSkipVerify)
    log.warn(`${key}.connection.insecureSkipVerify is on: passwords can be intercepted`);

  const naming = namingOf(settings);
  const keys = new EntryKeys(settings.attribute.key);
  const queries = new LdapQueries(settings, naming, keys, region);
  const replicas = await Replicas.open(settings, context);
  const subtrees = new Subtrees(settings, replicas, log);
  const read = (entry: LdapEntry): Entry => ({ ...toEntry(entry, settings, naming), key: keys.keyOf(entry) });
  const rules = accountRulesOf(settings.preset);
  const lockouts = new Lockouts(subtrees, context);

  function unbarred(entries: readonly LdapEntry[]): LdapEntry[] {
    return entries.filter((entry) => !rules.isBarred(entry, Date.now()));
  }

  function admitted(entries: readonly LdapEntry[]): LdapEntry[] {
    return unbarred(entries).filter((entry) => !rules.isLockedOut?.(entry));
  }

  async function usable(entries: readonly LdapEntry[], signal: AbortSignal): Promise<Entry[]> {
    return (await lockouts.withoutLocked(admitted(entries), signal)).map(read);
  }

  async function matchesAnyone(ldapQuery: LdapQuery, signal: AbortSignal): Promise<boolean> {
    return (await subtrees.findSome(ldapQuery, 1, signal)).entries.length > 0;
  }

  // A few digits are in nearly every number, and anyone can ask for them.
  async function phoneCandidates(
    ldapQuery: LdapQuery,
    msisdn: string,
    signal: AbortSignal,
  ): Promise<LdapEntry[]> {
    const { entries, limited } = await subtrees.findSome(ldapQuery, MAX_PHONE_CANDIDATES, signal, 'login');
    return limited ? subtrees.findAll(queries.plainPhone(msisdn), signal) : entries;
  }

  function holds({ threepids = [] }: Entry, { medium, address }: Threepid): boolean {
    return threepids.some(
      (held) => held.medium === medium && normaliseThreepid(held, region)?.address === address,
    );
  }

  function listing(feature: 'identity' | 'directory'): NonNullable<Source['list']> {
    return async function* (signal) {
      for await (const page of subtrees.pages(queries.everyone(feature), signal)) yield usable(page, signal);
    };
  }
  const { photo } = settings.attribute;
  const list = listing('identity');
  const hasOneFilter =
    (settings.identity.filter || settings.filter) === (settings.directory.filter || settings.filter);

  return {
    place: placeOf(settings),

    async authenticate(account, password, signal) {
      // The bind decides on a timed ppolicy lockout. It is also what clears one that has ended.
      const candidates = admitted(await subtrees.findAll(queries.account('auth', account), signal));
      const [entry, other] = account.meantAmong(
        candidates.map((found) => ({ ...read(found), dn: found.dn })),
      );
      if (!entry) return 'not-found';
      if (other) return 'ambiguous';
      return (await replicas.isPassword(entry.dn, password, signal)) ? entry : 'refused';
    },

    async lookup(threepid, signal) {
      const ldapQuery = queries.address(threepid);
      if (!ldapQuery) return [];
      const found = ldapQuery.exact
        ? await subtrees.findAll(ldapQuery, signal)
        : await phoneCandidates(ldapQuery, threepid.address, signal);
      const entries = await usable(found, signal);
      return entries.filter((entry) => ldapQuery.exact || holds(entry, threepid));
    },

    async search(query, signal) {
      const { entries, limited } = await subtrees.findSome(queries.search(query), SEARCH_ROWS, signal);
      const kinds = limited ? (['exact', 'prefix'] as const) : [];
      const best = await Promise.all(
        kinds.map((kind) => subtrees.findSome(queries.bestOf(query, kind), SEARCH_ROWS, signal)),
      );
      return {
        entries: await usable([...best.flatMap((answer) => answer.entries), ...entries], signal),
        limited,
      };
    },

    profile: async (account, signal) =>
      unbarred(await subtrees.findAll(queries.account('profile', account), signal)).map(read),

    async holdersOfName(account, signal) {
      const owned = (entries: readonly LdapEntry[]) => account.meantAmong(entries.map(read));
      const active = owned(unbarred(await subtrees.findAll(queries.account('auth', account), signal)));
      return active.length > 0 ? active : owned(await subtrees.findAll(queries.anyHolder(account), signal));
    },

    photo:
      photo === undefined
        ? undefined
        : async (account, signal) => {
            const ldapQuery = queries.account('auth', account);
            const found = await subtrees.findAll(
              { ...ldapQuery, attributes: [...ldapQuery.attributes, photo] },
              signal,
            );
            const [entry, other] = unbarred(found).filter((candidate) => account.owns(read(candidate).id));
            return other ? undefined : entry?.bytes.get(photo.toLowerCase());
          },

    roster: {
      byNames: async (accounts, signal) =>
        unbarred(await subtrees.findEach(accounts, (some) => queries.account('auth', ...some), signal)).map(
          read,
        ),
      byKeys: async (wanted, signal) =>
        unbarred(await subtrees.findEach(wanted, (some) => queries.withKeys(some), signal)).map(read),
    },

    list: settings.identity.lookup && settings.lookup ? list : undefined,
    listSearchable: hasOneFilter ? list : listing('directory'),

    // A filter or attribute that matches nobody is no error to the server, but it is what the admin must hear.
    async check(signal) {
      for (const feature of FEATURES.filter((feature) => isOn(settings, feature))) {
        const ldapQuery = queries.everyone(feature);
        if (await matchesAnyone(ldapQuery, signal)) continue;
        if (await matchesAnyone(queries.unfiltered(), signal))
          throw new StoreFault(ldapQuery.filterKey, 'the filter matches nobody');
        throw new StoreFault(
          'attribute.uid.value',
          `no entry that the service account can see has the attribute ${settings.attribute.uid.value}`,
        );
      }
    },

    close: async () => subtrees.close(),
  };
}

function placeOf({ connection, auth, filter }: LdapSettings): string {
  const hosts = connection.host
    .map((text) => parseServer(text, connection))
    .map(({ host, port }) => `${host}:${port}`);
  const bases = [...connection.baseDNs, connection.baseDn].filter(Boolean);
  const sorted = (texts: string[]): string[] => [...new Set(texts.map((text) => text.toLowerCase()))].sort();
  return [...sorted(hosts), ...sorted(bases), auth.filter || filter].filter(Boolean).join(' ');
}
