// The standard types that people are described with: name, OID and other names. They cover a server whose
// schema the service account may not read.
const STANDARD = [
  'cn 2.5.4.3 commonname',
  'sn 2.5.4.4 surname',
  'c 2.5.4.6 countryname',
  'l 2.5.4.7 localityname',
  'st 2.5.4.8 stateorprovincename',
  'street 2.5.4.9 streetaddress',
  'o 2.5.4.10 organizationname',
  'ou 2.5.4.11 organizationalunitname',
  'telephonenumber 2.5.4.20',
  'givenname 2.5.4.42 gn',
  'uid 0.9.2342.19200300.100.1.1 userid',
  'mail 0.9.2342.19200300.100.1.3 rfc822mailbox',
  'homephone 0.9.2342.19200300.100.1.20 hometelephonenumber',
  'dc 0.9.2342.19200300.100.1.25 domaincomponent',
  'mobile 0.9.2342.19200300.100.1.41 mobiletelephonenumber',
  'displayname 2.16.840.1.113730.3.1.241',
  'proxyaddresses 1.2.840.113556.1.2.210',
  'objectguid 1.2.840.113556.1.4.2',
  'objectsid 1.2.840.113556.1.4.146',
  'samaccountname 1.2.840.113556.1.4.221',
];

const MAX_REMEMBERED = 200;

const USUAL_NAMES = new Map(
  STANDARD.flatMap((line) => {
    const [usual = '', ...others] = line.split(' ');
    return others.map((other) => [other, usual] as const);
  }),
);

/** The usual name of an attribute's type, in lower case: `cn` for `commonName;lang-en`. */
export function typeOf(attribute: string): string {
  const [type = ''] = attribute.toLowerCase().split(';', 1);
  return USUAL_NAMES.get(type) ?? type;
}

/** What a server's schema says of its attribute types. @see https://www.rfc-editor.org/rfc/rfc4512#section-4.1.2 */
export class AttributeTypes {
  readonly #types = new Map<string, { oid: string; parent: string | undefined }>();

  // Each reply has the same few names.
  readonly #covered = new Map<string, Map<string, boolean>>();

  constructor(definitions: readonly string[] = []) {
    for (const definition of definitions) {
      const text = definition.toLowerCase().replace(/ desc '[^']*'/, '');
      const [, oid = '', names = ''] = /^\(\s*(\S+)(?:\s+name\s+('[^']*'|\([^)]*\)))?/.exec(text) ?? [];
      const type = { oid, parent: /\ssup\s+'?([\w.-]+)/.exec(text)?.[1] };
      for (const name of [oid, ...(names.match(/[\w.-]+/g) ?? [])]) this.#types.set(name, type);
    }
  }

  /** Whether a server that is asked for one attribute may answer with the other. Both are in lower case. */
  covers(asked: string, sent: string): boolean {
    const known = this.#covered.get(asked) ?? new Map<string, boolean>();
    const answer = known.get(sent) ?? this.#judge(asked, sent);
    if (known.size < MAX_REMEMBERED) this.#covered.set(asked, known.set(sent, answer));
    return answer;
  }

  #judge(asked: string, sent: string): boolean {
    const sentOptions = sent.split(';').slice(1);
    const askedOptions = asked.split(';').slice(1);
    if (!askedOptions.every((option) => option === 'binary' || sentOptions.includes(option))) return false;

    const lineage = new Set([this.#idOf(sent)]);
    for (const id of lineage) {
      const parent = this.#types.get(id)?.parent;
      if (parent) lineage.add(this.#idOf(parent));
    }
    return lineage.has(this.#idOf(asked));
  }

  #idOf(attribute: string): string {
    const type = typeOf(attribute);
    return this.#types.get(type)?.oid ?? type;
  }
}
