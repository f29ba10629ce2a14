import { verify } from '@node-rs/bcrypt';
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
  username: string;
  password: string | undefined;
  /** Normalised. */
  threepids: Threepid[];
}

export function openMemory(settings: MemorySettings, context: SourceContext): Source {
  warnOfSamplePasswords(settings, context);
  const identities = readIdentities(settings, context);
  const byName = new Map(identities.map((identity) => [identity.username.toLowerCase(), identity]));
  const byKey = new Map(identities.map(({ entry }) => [entry.key, entry]));
  const named = ({ name }: Account): Entry[] => [byName.get(name)?.entry ?? []].flat();
  const byAddress = indexAddresses(identities);
  const decoy = identities.find(({ password }) => password)?.password ?? '';

  async function* list(): AsyncIterable<Entry[]> {
    yield identities.map(({ entry }) => entry);
  }

  return {
    place: settings.identities
      .map(({ username, key = '' }) => `${username.toLowerCase()} ${key}`)
      .sort()
      .join(),
    async authenticate({ name }, password) {
      const identity = byName.get(name);
      // An unknown name costs the same work as a known one.
      const isRight = await isPassword(password, identity?.password || decoy);
      if (!identity) return 'not-found';
      return isRight && identity.password ? identity.entry : 'refused';
    },
    lookup: async (threepid) => byAddress.get(threepidKey(threepid)) ?? [],
    async search(query) {
      const matches = identities.filter(({ entry, username, threepids }) => {
        const values = [
          username,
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
      byNames: async (accounts) => accounts.flatMap(named),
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
  return identities.map(({ username, password, ...details }, index) => {
    const threepids = details.threepids.flatMap((threepid) => normaliseThreepid(threepid, region) ?? []);
    if (threepids.length < details.threepids.length) {
      log.warn(
        `${key}.identities[${index}].threepids holds an address that is not valid. A national phone number needs threepid.defaultRegion.`,
      );
    }
    return { entry: { id: { name: username }, ...details }, username, password, threepids };
  });
}

function indexAddresses(identities: readonly Identity[]): Map<string, Entry[]> {
  const index = new Map<string, Entry[]>();
  for (const { entry, threepids } of identities) {
    for (const key of threepids.map(threepidKey)) index.set(key, [...(index.get(key) ?? []), entry]);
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
