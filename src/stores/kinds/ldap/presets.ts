import { valueWithin } from '../../../config/shape.ts';

export const PRESET_NAMES = ['activedirectory', 'openldap', 'freeipa', 'lldap'] as const;

export type PresetName = (typeof PRESET_NAMES)[number];

const INET_ORG_PERSON = {
  filter: '(objectClass=inetOrgPerson)',
  'attribute.uid.value': 'uid',
  'attribute.threepid': { email: ['mail'], msisdn: ['mobile', 'telephoneNumber'] },
};

const PRESETS: Record<PresetName, Record<string, unknown>> = {
  activedirectory: {
    filter: '(&(objectCategory=person)(objectClass=user))',
    'attribute.uid.value': 'sAMAccountName',
    'attribute.name': ['displayName', 'cn'],
    'attribute.threepid': {
      email: ['mail', 'proxyAddresses'],
      msisdn: ['mobile', 'otherMobile', 'telephoneNumber'],
    },
  },
  // `cn` is mandatory there, and `displayName` is often left out.
  openldap: { ...INET_ORG_PERSON, 'attribute.name': ['cn'] },
  freeipa: { ...INET_ORG_PERSON, 'attribute.name': ['displayName', 'cn'] },
  // lldap has no phones, and fails a whole search over one attribute that it cannot match a substring of.
  lldap: {
    filter: '(objectClass=person)',
    'attribute.key': 'entryUUID',
    'attribute.uid.value': 'uid',
    'attribute.name': ['cn'],
    'attribute.threepid': { email: ['mail'] },
  },
};

export function filterOfPreset(name: PresetName): unknown {
  return PRESETS[name].filter;
}

/** The block as written, with its preset's value for each key that it leaves unset. */
export function withPreset(block: unknown): unknown {
  const name = PRESET_NAMES.find((name) => name === valueWithin(block, 'preset'));
  if (!name) return withIdOfUserDn(block);

  const wantsRealm = name === 'activedirectory' && valueWithin(block, 'activeDirectory') === true;
  const values = { ...PRESETS[name], ...(wantsRealm && { 'attribute.uid.value': 'userPrincipalName' }) };
  return Object.entries(values).reduce((filled, [key, value]) => fill(filled, key.split('.'), value), block);
}

/** In `uid={name},...`, the user name is in `uid`. */
function withIdOfUserDn(block: unknown): unknown {
  const userDn = String(valueWithin(valueWithin(block, 'connection'), 'userDn'));
  const attribute = /^\s*([\w.-]+)=\{name\},/.exec(userDn)?.[1];
  return attribute ? fill(block, ['attribute', 'uid', 'value'], attribute) : block;
}

function fill(written: unknown, [step, ...rest]: string[], value: unknown): unknown {
  if (step === undefined) return written ?? value;
  return { ...Object(written), [step]: fill(valueWithin(written, step), rest, value) };
}
