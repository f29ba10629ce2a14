import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Attribute, Change, Client } from 'ldapts';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { acceptsConnections, freePort } from '../../scripts/servers/ports.ts';
import { makeCertificates } from './certificates.ts';
import { PEOPLE, type TestPerson } from './people.ts';

export const OPENLDAP = { name: 'OpenLDAP', file: '/usr/sbin/slapd', install: 'apt-get install slapd' };

export const SUFFIX = 'dc=example,dc=org';
export const PEOPLE_DN = `ou=people,${SUFFIX}`;
// An ordinary account, since the root DN escapes the server's size limit.
const SERVICE = { dn: `cn=mxgate,${SUFFIX}`, password: 'service-secret' };
export const ROOT = { dn: `cn=root,${SUFFIX}`, password: 'root-secret' };

export type LdifEntry = { dn: string } & Record<string, string | string[] | Buffer | undefined>;

export function personEntry(person: TestPerson, more: Partial<LdifEntry> = {}): LdifEntry {
  return {
    dn: `uid=${person.username},${PEOPLE_DN}`,
    objectClass: ['inetOrgPerson', 'extensibleObject'],
    uid: person.username,
    cn: person.displayName ?? person.username,
    sn: 'Surname',
    displayName: person.displayName,
    mail: person.email,
    mobile: person.phone,
    userPassword: person.password,
    memberOf: person.roles.map((role) => `cn=${role},ou=groups,${SUFFIX}`),
    ...more,
  };
}

export function replacing(type: string, values: string[]): Change {
  return new Change({ operation: 'replace', modification: new Attribute({ type, values }) });
}

export interface OpenLdapOptions {
  /** Loaded after the contract's people. */
  entries?: LdifEntry[];
  /** Lines of slapd.conf, before and inside the database section. */
  global?: string[];
  database?: string[];
  /** Access rules that come before the usual ones. */
  access?: string[];
  /** No certificate, so neither LDAPS nor StartTLS. */
  withoutTls?: boolean;
}

/** A real slapd with plain, StartTLS and LDAPS access. Like Active Directory, it accepts empty passwords. */
export async function startOpenLdap(options: OpenLdapOptions = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'mxgate-ldap-'));
  const certificates = makeCertificates(folder);
  const [port, tlsPort] = [await freePort(), await freePort()];
  const conf = join(folder, 'slapd.conf');
  mkdirSync(join(folder, 'data'));
  writeFileSync(conf, slapdConf(folder, certificates, options));
  const entries = [...skeleton(), ...PEOPLE.map((person) => personEntry(person)), ...(options.entries ?? [])];
  execFileSync('/usr/sbin/slapadd', ['-q', '-f', conf], { input: entries.map(toLdif).join('\n') });

  const urls = `ldap://127.0.0.1:${port}${options.withoutTls ? '' : ` ldaps://127.0.0.1:${tlsPort}`}`;
  const start = () =>
    startDaemon(OPENLDAP.file, ['-f', conf, '-h', urls, '-d', '0'], {
      ready: () => acceptsConnections(port),
    });
  let daemon = await start();

  async function asAdmin(work: (client: Client) => Promise<unknown>) {
    const client = new Client({ url: `ldap://127.0.0.1:${port}` });
    try {
      await client.bind(ROOT.dn, ROOT.password);
      await work(client);
    } finally {
      await client.unbind();
    }
  }

  return {
    port,
    tlsPort,
    caFile: certificates.caFile,
    /** From the server's own authority, so it also passes as a client's. */
    certFile: certificates.certFile,
    keyFile: certificates.keyFile,
    /** A block for the gateway's config. */
    block: (connection: object = {}, more: object = {}) => ({
      enabled: true,
      connection: {
        host: '127.0.0.1',
        port,
        bindDn: SERVICE.dn,
        bindPassword: SERVICE.password,
        baseDNs: [PEOPLE_DN],
        ...connection,
      },
      'attribute.uid.value': 'uid',
      ...more,
    }),
    asAdmin,
    replace: (dn: string, type: string, values: string[]) =>
      asAdmin((client) => client.modify(dn, replacing(type, values))),
    halt: () => daemon.stop(),
    async resume() {
      daemon = await start();
    },
    async stop() {
      await daemon.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export type OpenLdap = Awaited<ReturnType<typeof startOpenLdap>>;

function slapdConf(
  folder: string,
  { caFile, certFile, keyFile }: { caFile: string; certFile: string; keyFile: string },
  options: OpenLdapOptions,
) {
  return [
    ...['core', 'cosine', 'inetorgperson', 'nis'].map((name) => `include /etc/ldap/schema/${name}.schema`),
    'modulepath /usr/lib/ldap',
    'moduleload back_mdb',
    'moduleload memberof',
    'allow bind_anon_dn',
    ...(options.withoutTls
      ? []
      : [
          `TLSCACertificateFile ${caFile}`,
          `TLSCertificateFile ${certFile}`,
          `TLSCertificateKeyFile ${keyFile}`,
        ]),
    ...(options.global ?? []),
    'database mdb',
    'maxsize 104857600',
    `suffix "${SUFFIX}"`,
    `rootdn "${ROOT.dn}"`,
    `rootpw ${ROOT.password}`,
    `directory ${join(folder, 'data')}`,
    ...(options.access ?? []),
    'access to attrs=userPassword by anonymous auth by * none',
    `access to * by dn.exact="${SERVICE.dn}" read by anonymous auth by * none`,
    ...(options.database ?? []),
    '',
  ].join('\n');
}

function skeleton(): LdifEntry[] {
  return [
    { dn: SUFFIX, objectClass: ['dcObject', 'organization'], dc: 'example', o: 'Example' },
    { dn: PEOPLE_DN, objectClass: 'organizationalUnit', ou: 'people' },
    { dn: SERVICE.dn, objectClass: 'person', cn: 'mxgate', sn: 'Service', userPassword: SERVICE.password },
  ];
}

export function toLdif(entry: LdifEntry): string {
  return Object.entries(entry)
    .flatMap(([name, values]) =>
      [values ?? []].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}\n`),
    )
    .join('');
}
