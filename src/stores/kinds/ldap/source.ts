import type { Filter } from 'ldapts';
import { normaliseThreepid, type Threepid } from '../../../matrix/threepid.ts';
import { MismatchFault, StoreFault } from '../../fault.ts';
import type { Account } from '../../id-mapping.ts';
import type { SourceContext } from '../../kind.ts';
import { isOn } from '../../settings.ts';
import { type Entry, SEARCH_ROWS, type Source } from '../../source.ts';
import { accountRulesOf } from './account-rules.ts';
import { Adviser } from './advice.ts';
import { PHOTO_VERSIONS, toEntry, withRolesOf } from './entries.ts';
import { EntryKeys } from './entry-keys.ts';
import { exclusionOf, withoutFilters } from './exclusions.ts';
import { type Find, Groups } from './groups.ts';
import { Listings } from './listings.ts';
import { Lockouts } from './lockouts.ts';
import { MemberList } from './member-list.ts';
import { namingOf } from './naming.ts';
import { alsoReading, FEATURES, LdapQueries } from './queries.ts';
import { Replicas } from './replicas.ts';
import type { LdapEntry } from './replies.ts';
import { parseServer } from './server-address.ts';
import { type LdapSettings, usesGroups } from './settings.ts';
import { type LdapQuery, type Purpose, Subtrees } from './subtrees.ts';
import { userDnSource } from './user-dn-source.ts';
import { whyNobody } from './why-nobody.ts';
import { hasWindowsNames, isQualified, WindowsNames } from './windows-names.ts';

const MAX_PHONE_CANDIDATES = 100;
// The server cannot leave out those who are in no required group.
const SEARCH_ROWS_WITH_OUTSIDERS = 1000;

export async function openLdap(settings: LdapSettings, context: SourceContext): Promise<Source> {
  if (settings.connection.insecureSkipVerify)
    context.log.warn(`${context.key}.connection.insecureSkipVerify is on: passwords can be intercepted`);

  const replicas = await Replicas.open(settings, context);
  const open = settings.connection.userDn ? userDnSource : searchingSource;
  return { ...open(settings, replicas, context), place: placeOf(settings) };
}

function searchingSource(settings: LdapSettings, replicas: Replicas, context: SourceContext): Source {
  const { key, region, log } = context;
  const { photo } = settings.attribute;
  const naming = namingOf(settings);
  const keys = new EntryKeys(settings.attribute.key);
  const queries = new LdapQueries(settings, naming, keys, region);
  const unfiltered = new LdapQueries(withoutFilters(settings), naming, keys, region);
  const subtrees = new Subtrees(settings, replicas, log);
  const read = (entry: LdapEntry): Entry => ({ ...toEntry(entry, settings, naming), key: keys.keyOf(entry) });
  const rules = accountRulesOf(settings.preset);
  const lockouts = new Lockouts(subtrees, context);
  const windowsNames = hasWindowsNames(settings) ? new WindowsNames(subtrees) : undefined;
  const groups = new Groups(settings);
  const memberList = new MemberList(settings, groups, subtrees);
  const listings = new Listings(replicas, subtrees, queries);
  const adviser = new Adviser(settings, key, queries, subtrees);

  function finder(signal: AbortSignal, purpose?: Purpose): Find {
    return (ldapQuery) => subtrees.findAll(ldapQuery, signal, purpose);
  }

  function unbarred(entries: readonly LdapEntry[]): LdapEntry[] {
    return entries.filter((entry) => !rules.barOn(entry, Date.now()));
  }

  function unlocked(entries: readonly LdapEntry[]): LdapEntry[] {
    return entries.filter((entry) => !rules.isLockedOut?.(entry));
  }

  /** The matches that are neither disabled nor outside the required groups. */
  async function findActive(ldapQuery: LdapQuery, signal: AbortSignal): Promise<LdapEntry[]> {
    return groups.membersAmong(unbarred(await subtrees.findAll(ldapQuery, signal)), finder(signal));
  }

  async function usable(entries: readonly LdapEntry[], signal: AbortSignal): Promise<Entry[]> {
    return (await lockouts.withoutLocked(unlocked(unbarred(entries)), signal)).map(read);
  }

  /** With the further names that one of these accounts may have been typed as. */
  async function readNamed(entries: readonly LdapEntry[], accounts: readonly Account[], signal: AbortSignal) {
    const names = accounts.some(isQualified) ? await windowsNames?.of(entries, signal) : undefined;
    return entries.map((held, at) => ({ ...read(held), loginNames: names?.[at], held }));
  }

  async function withRoles(entry: LdapEntry, signal: AbortSignal): Promise<Entry> {
    return withRolesOf(await groups.giveRolesTo(entry, finder(signal)), read(entry));
  }

  // Whoever is missing from a roster has left, so the server is asked again about those whom the list lacks.
  async function findInRoster<Value>(
    values: readonly Value[],
    queryFor: (values: readonly Value[]) => LdapQuery,
    signal: AbortSignal,
  ): Promise<LdapEntry[]> {
    // A login asks about one name, and must not wait for the list.
    const purpose = values.length > 1 ? 'search' : 'login';
    const found = unbarred(
      await subtrees.findEach(
        values,
        (some) => alsoReading(photo ? PHOTO_VERSIONS : [], queryFor(some)),
        signal,
        purpose,
      ),
    );
    const isListed = purpose === 'search' ? await memberList.test() : () => false;
    const unlisted = found.filter((entry) => !isListed(entry));
    return [...found.filter(isListed), ...(await groups.membersAmong(unlisted, finder(signal, purpose)))];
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

  /** Who has a name or an address, whatever the filters, the preset and the groups say. */
  async function hiddenHolders(sought: Account | Threepid, signal: AbortSignal): Promise<LdapEntry[]> {
    const ldapQuery = 'address' in sought ? unfiltered.address(sought) : unfiltered.account('auth', sought);
    if (!ldapQuery) return [];
    const query = alsoReading(rules.attributes, ldapQuery);
    const { entries } = await subtrees.findSome(query, MAX_PHONE_CANDIDATES, signal);
    if (!('address' in sought))
      return sought.meantAmong(await readNamed(entries, [sought], signal)).map(({ held }) => held);
    return sought.medium === 'msisdn' ? entries.filter((entry) => holds(read(entry), sought)) : entries;
  }

  function listing(feature: 'identity' | 'directory'): NonNullable<Source['list']> {
    return async function* (signal, noteCursor) {
      const isMember = await memberList.test();
      for await (const page of listings.pages(feature, signal, noteCursor))
        yield usable(page.filter(isMember), signal);
    };
  }

  async function readPhoto(
    attribute: string,
    account: Account,
    signal: AbortSignal,
  ): Promise<Buffer | undefined> {
    const find = finder(signal, 'search');
    const found = await find(alsoReading([attribute], queries.account('auth', account)));
    const owned = unbarred(found).filter((entry) => account.owns(read(entry).id));
    const [entry, other] = await groups.membersAmong(owned, find);
    return other ? undefined : entry?.bytes.get(attribute.toLowerCase());
  }

  const list = listing('identity');
  const filterOf = (feature: (typeof FEATURES)[number]) => settings[feature].filter || settings.filter;
  const hasOneFilter = filterOf('identity') === filterOf('directory');
  const searchRows = settings.groups.require.length > 0 ? SEARCH_ROWS_WITH_OUTSIDERS : SEARCH_ROWS;

  return {
    async authenticate(account, password, signal) {
      // The bind decides on a timed ppolicy lockout. It is also what clears one that has ended.
      const active = await findActive(queries.account('auth', account), signal);
      const [meant, other] = account.meantAmong(await readNamed(unlocked(active), [account], signal));
      if (!meant) {
        const [holder] = account.meantAmong(active.map(read));
        return holder ? { kind: 'not-found', reason: 'locked', holder } : 'not-found';
      }
      if (other) return 'ambiguous';

      const { held, loginNames } = meant;
      const verdict = await replicas.checkPassword(held.dn, password, signal);
      if (verdict === 'refused') return { kind: 'refused', reason: 'wrong-password', holder: meant };
      if (verdict !== 'accepted') return { ...verdict, holder: meant };
      if (rules.needsNewPassword?.(held, Date.now()))
        return { kind: 'refused', reason: 'password-expired', holder: meant };
      return { ...(await withRoles(held, signal)), loginNames };
    },

    async whyMissing(sought, signal) {
      const feature = 'address' in sought ? 'identity' : 'auth';
      for (const entry of await hiddenHolders(sought, signal)) {
        const exclusion = await exclusionOf(
          entry,
          feature,
          { settings, key, groups },
          finder(signal, 'search'),
        );
        if (exclusion) return { ...exclusion, holder: read(entry) };
        if ((await lockouts.withoutLocked([entry], signal)).length === 0)
          return { reason: 'locked', holder: read(entry) };
      }
      return undefined;
    },

    async lookup(threepid, signal) {
      const ldapQuery = queries.address(threepid);
      if (!ldapQuery) return [];
      const holders = ldapQuery.exact
        ? await subtrees.findAll(ldapQuery, signal)
        : (await phoneCandidates(ldapQuery, threepid.address, signal)).filter((entry) =>
            holds(read(entry), threepid),
          );
      return usable(await groups.membersAmong(holders, finder(signal)), signal);
    },

    async search(query, signal) {
      const { entries, limited } = await subtrees.findSome(queries.search(query), searchRows, signal);
      const kinds = limited ? (['exact', 'prefix'] as const) : [];
      const best = await Promise.all(
        kinds.map((kind) => subtrees.findSome(queries.bestOf(query, kind), searchRows, signal)),
      );
      const found = [...best.flatMap((answer) => answer.entries), ...entries];
      return { entries: await usable(found.filter(await memberList.test()), signal), limited };
    },

    async profile(account, signal) {
      const found = await findActive(queries.account('profile', account), signal);
      return Promise.all(found.map((entry) => withRoles(entry, signal)));
    },

    async holdersOfName(account, signal) {
      const meant = async (entries: readonly LdapEntry[]) =>
        account.meantAmong(await readNamed(entries, [account], signal));
      const active = await meant(await findActive(queries.account('auth', account), signal));
      return active.length > 0 ? active : meant(await subtrees.findAll(queries.anyHolder(account), signal));
    },

    roster: {
      async byNames(accounts, signal) {
        const found = await findInRoster(accounts, (some) => queries.account('auth', ...some), signal);
        return readNamed(found, accounts, signal);
      },
      byKeys: async (wanted, signal) =>
        (await findInRoster(wanted, (some) => queries.withKeys(some), signal)).map(read),
    },

    photo: photo === undefined ? undefined : (account, signal) => readPhoto(photo, account, signal),
    list: settings.identity.lookup && settings.lookup ? list : undefined,
    listSearchable: hasOneFilter ? list : listing('directory'),
    listsRoster: filterOf('auth') === filterOf('directory') && photo === undefined,

    async changes(name, since, signal) {
      const changed = await listings.changes(name === 'list' ? 'identity' : 'directory', since, signal);
      if (changed === 'relist') return changed;
      const entries = await usable(
        await groups.membersAmong(changed.matching, finder(signal, 'search')),
        signal,
      );
      const listed = new Set(entries.map((entry) => entry.key));
      const removed = changed.all
        .flatMap((entry) => keys.keyOf(entry) ?? [])
        .filter((one) => !listed.has(one));
      return { entries, removed, cursor: changed.cursor };
    },

    async advise(signal) {
      const admitted = (condition: Filter) =>
        findActive(alsoReading(['objectSid'], queries.everyone('auth', condition)), signal);
      const advice = await Promise.all([
        adviser.onAttributes(signal),
        adviser.onWhoCounts(signal),
        isOn(settings, 'auth') ? adviser.onSpecialAccounts(admitted) : [],
      ]);
      return advice.flat();
    },

    // A filter or attribute that matches nobody is no error to the server, but it is what the admin must hear.
    async check(signal) {
      for (const feature of FEATURES.filter((feature) => isOn(settings, feature))) {
        const ldapQuery = queries.everyone(feature);
        if (!(await matchesAnyone(ldapQuery, signal)))
          throw await whyNobody(ldapQuery, settings, queries, subtrees, signal);
      }
      if (!usesGroups(settings)) return;
      await groups.readLayout(finder(signal)).catch((error) => {
        const isMismatch = error instanceof StoreFault && error.key.startsWith('groups.');
        throw isMismatch ? new MismatchFault(error.key, error.message, error.detail) : error;
      });
    },

    async close() {
      memberList.close();
      subtrees.close();
      replicas.close();
    },
  };
}

function placeOf({ connection, auth, filter, groups }: LdapSettings): string {
  const hosts = connection.host
    .map((text) => parseServer(text, connection))
    .map(({ host, port }) => `${host}:${port}`);
  const bases = [...connection.baseDNs, connection.baseDn, connection.userDn].filter(Boolean);
  const sorted = (texts: string[]): string[] => [...new Set(texts.map((text) => text.toLowerCase()))].sort();
  return [...sorted(hosts), ...sorted(bases), auth.filter || filter, ...sorted(groups.require)]
    .filter(Boolean)
    .join(' ');
}
