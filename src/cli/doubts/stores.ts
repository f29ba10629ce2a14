import type { Doubt } from '../../config/report.ts';
import { valueWithin } from '../../config/shape.ts';
import type { Settings } from '../../settings.ts';
import { configuredStores } from '../../stores/blocks.ts';
import { memorySchema } from '../../stores/kinds/memory/settings.ts';
import { KINDS } from '../../stores/kinds/registry.ts';
import { ldapDoubts } from './ldap.ts';
import { doubtsAboutMedium } from './media.ts';

const OTHER_HASH = /^(?:\$(?:argon2\w*|pbkdf2[\w-]*|scrypt|apr1|[156PHy])\$|\{(?:S?SHA\d*|S?MD5|CRYPT)\})/;

const BY_KIND: Record<string, ((written: unknown) => Iterable<Doubt>) | undefined> = {
  ldap: ldapDoubts,
  netiq: ldapDoubts,
  memory: memoryDoubts,
};

export function* storeDoubts(settings: Settings, tree: unknown): Generator<Doubt> {
  const stores = configuredStores(settings);
  for (const kind of Object.keys(KINDS)) {
    const block = valueWithin(tree, kind);
    if (block && valueWithin(block, 'enabled') === undefined && !stores.some(({ key }) => key === kind))
      yield {
        path: [kind],
        message: 'is not used. Add "enabled: true", or "enabled: false" to keep it off.',
      };
  }
  for (const { kind, path, written } of stores) {
    for (const doubt of BY_KIND[kind]?.(written) ?? []) yield { ...doubt, path: [...path, ...doubt.path] };
  }
}

function* memoryDoubts(written: unknown): Generator<Doubt> {
  for (const [index, { password, threepids }] of memorySchema.parse(written).identities.entries()) {
    const path = ['identities', index];
    if (OTHER_HASH.test(password ?? '')) {
      yield {
        path: [...path, 'password'],
        message: 'is no bcrypt hash, so the text itself is the password. Make one with: mxgate hash-password',
      };
    }
    for (const [place, { medium }] of threepids.entries())
      yield* doubtsAboutMedium(medium, [...path, 'threepids', place, 'medium']);
  }
}
