import { verify } from '@node-rs/bcrypt';
import { comparableName } from '../../../matrix/name-forms.ts';
import { isSameSecret } from '../../../matrix/secret.ts';
import { normaliseThreepid, type Threepid, threepidKey } from '../../../matrix/threepid.ts';
import { containsWord, searchableAddress } from '../../../search/query.ts';
import type { Account } from '../../id-mapping.ts';
import type { SourceContext } from '../../kind.ts';
import type { Entry, Source } from '../../source.ts';
import { BCRYPT_HASH, type MemorySettings } from './settings.ts';

/** How the passwords in the shipped config.yaml begin. */
const SAMPLE_PASSWORD = 'change-me';

interface Identity {
  entry: Entry;
  names: string[];
  password: string | undefined;
  /** Normalised. */
  threepids: Threepid[];
}

export function openMemory(settings: MemorySettings, context: SourceContext): Source {
  warnOfSamplePasswords(settings, context);
  const identities = readIdentities(settings, context);
  const byName = indexBy(identities, ({ names }) => names.map(comparableName));
  const byKey = new Map(identities.map(({ entry }) => [entry.key, entry]));
  const named = ({ name }: Account): Entry[] => byName.get(comparableName(name)) ?? [];
  const passwords = new Map(identities.map(({ entry, password }) => [entry, password]));
  const byAddress = indexBy(identities, ({ threepids }) => threepids.map(threepidKey));
  const decoy = identities.find(({ password }) => password)?.password ?? '';

  async function* list(): AsyncIterable<Entry[]> {
    yield identities.map(({ entry }) => entry);
  }

  return {
    place: settings.identities
      .map(({ username, key = '' }) => `${username.toLowerCase()} ${key}`)
      .sort()
      .join(),
    async authenticate(account, password) {
      const [entry, other] = account.meantAmong(named(account));
      const stored = entry && passwords.get(entry);
      // An unknown name costs the same work as a known one.
      const isRight = await isPassword(password, stored || decoy);
      if (!entry) return 'not-found';
      if (other) return 'ambiguous';
      if (isRight && stored) return entry;
      return { kind: 'refused', reason: stored ? 'wrong-password' : 'no-password', holder: entry };
    },
    lookup: async (threepid) => byAddress.get(threepidKey(threepid)) ?? [],
    lookupMany: async (threepids) => [
      ...new Set(threepids.flatMap((one) => byAddress.get(threepidKey(one)) ?? [])),
    ],
    async search(query) {
      const matches = identities.filter(({ entry, names, threepids }) => {
        const values = [
          ...names,
          entry.displayName,
          ...(query.threepids ? threepids.map(searchableAddress) : []),
        ];
        return query.words.every((word) => containsWord(values, word));
      });
      return { entries: matches.map(({ entry }) => entry), limited: false };
    },
    profile: async (account) => named(account),
    holdersOfName: async (account) => named(account),
    roster: {
      byNames: async (accounts) => [...new Set(accounts.flatMap(named))],
      byKeys: async (keys) => keys.flatMap((key) => byKey.get(key) ?? []),
    },
    list: settings.hashEnabled ? list : undefined,
    listSearchable: list,
    listsInProcess: true,
  };
}

async function isPassword(given: string, stored: string): Promise<boolean> {
  return BCRYPT_HASH.test(stored) ? verify(given, stored) : isSameSecret(given, stored);
}

function readIdentities({ identities }: MemorySettings, { key, region, log }: SourceContext): Identity[] {
  return identities.map(({ username, aliases, password, ...details }, index) => {
    const threepids = details.threepids.flatMap((threepid) => normaliseThreepid(threepid, region) ?? []);
    if (threepids.length < details.threepids.length) {
      log.warn(
        `${key}.identities[${index}].threepids holds an address that is not valid. A national phone number needs threepid.defaultRegion.`,
      );
    }
    const entry = { id: { name: username }, aliases: aliases.map((name) => ({ name })), ...details };
    return { entry, names: [username, ...aliases], password, threepids };
  });
}

function indexBy(
  identities: readonly Identity[],
  keysOf: (identity: Identity) => string[],
): Map<string, Entry[]> {
  const index = new Map<string, Entry[]>();
  for (const identity of identities) {
    for (const key of new Set(keysOf(identity))) index.set(key, [...(index.get(key) ?? []), identity.entry]);
  }
  return index;
}

function warnOfSamplePasswords({ identities }: MemorySettings, { key, log }: SourceContext): void {
  const names = identities
    .filter(({ password }) => password?.startsWith(SAMPLE_PASSWORD))
    .map(({ username }) => username);
  if (names.length === 0) return;
  log.warn(
    `SAMPLE PASSWORDS ARE IN USE: anyone can log in as ${names.join(', ')}. Change or remove them in ${key}.identities before real use.`,
  );
}
