import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, mkdtemp, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { Client } from 'ldapts';
import { type Daemon, startDaemon } from '../servers/daemon.ts';
import { acceptsConnections, freePort } from '../servers/ports.ts';
import { type BenchPerson, generatePeople, generateTerms, PASSWORD } from './people.ts';

const BASE = 'dc=example,dc=org';
const SERVICE = `cn=service,${BASE}`;
const ADMIN = `cn=admin,${BASE}`;

export interface Directory {
  people: BenchPerson[];
  terms: string[];
  /** The `ldap` block of a gateway's config. ma1sd reads it too. */
  block: Record<string, unknown>;
  /** The same over LDAPS. */
  tlsBlock: Record<string, unknown>;
  port: number;
  daemon: Daemon;
  add(uid: string, name: string): Promise<void>;
  /** Starts another server on the same data and port, once the last has ended. */
  startAgain(): Promise<Daemon>;
}

/** A real OpenLDAP, indexed as a careful admin would have it, with `size` generated people. */
export async function startDirectory(size: number, scratch: string, fixedPort?: number): Promise<Directory> {
  const people = generatePeople(size);
  const folder = await mkdtemp(join(scratch, 'ldap-'));
  const conf = join(folder, 'slapd.conf');
  await mkdir(join(folder, 'data'));
  await writeFile(conf, slapdConf(folder));

  const [caFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const subject = ['-subj', '/CN=Benchmark', '-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync(
    'openssl',
    ['req', '-x509', '-nodes', '-newkey', 'rsa:2048', ...subject, '-keyout', keyFile, '-out', caFile],
    { stdio: 'pipe' },
  );

  const slapadd = spawn('/usr/sbin/slapadd', ['-q', '-f', conf], { stdio: ['pipe', 'ignore', 'inherit'] });
  const [[status]] = await Promise.all([
    once(slapadd, 'exit'),
    pipeline(Readable.from(ldif(people)), slapadd.stdin),
  ]);
  if (status !== 0) throw new Error('slapadd failed');

  const port = fixedPort ?? (await freePort());
  const tlsPort = await freePort();
  const start = (): Promise<Daemon> =>
    startDaemon(
      '/usr/sbin/slapd',
      ['-f', conf, '-h', `ldap://127.0.0.1:${port} ldaps://127.0.0.1:${tlsPort}`, '-d', '0'],
      {
        ready: () => acceptsConnections(port),
      },
    );
  const block = {
    enabled: true,
    connection: { host: '127.0.0.1', port, bindDn: SERVICE, bindPassword: PASSWORD, baseDNs: [BASE] },
    attribute: {
      uid: { type: 'uid', value: 'uid' },
      name: 'cn',
      threepid: { email: ['mail'], msisdn: ['mobile'] },
    },
  };
  const tlsBlock = { ...block, connection: { ...block.connection, port: tlsPort, tls: true, caFile } };

  async function add(uid: string, name: string): Promise<void> {
    const client = new Client({ url: `ldap://127.0.0.1:${port}` });
    await client.bind(ADMIN, PASSWORD);
    await client.add(`uid=${uid},${BASE}`, { objectClass: 'inetOrgPerson', uid, cn: name, sn: name });
    await client.unbind();
  }
  return {
    people,
    terms: generateTerms(people, 50_000),
    block,
    tlsBlock,
    port,
    add,
    daemon: await start(),
    startAgain: start,
  };
}

function slapdConf(folder: string): string {
  return `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
loglevel 0
TLSCertificateFile ${join(folder, 'cert.pem')}
TLSCertificateKeyFile ${join(folder, 'key.pem')}
database mdb
maxsize 8589934592
suffix "${BASE}"
rootdn "${ADMIN}"
rootpw ${PASSWORD}
directory ${join(folder, 'data')}
index objectClass,entryUUID,modifyTimestamp eq
index uid,cn,mail,mobile eq,sub
limits dn.exact="${SERVICE}" size=unlimited
`;
}

function* ldif(people: readonly BenchPerson[]): Generator<string> {
  yield `dn: ${BASE}\nobjectClass: dcObject\nobjectClass: organization\ndc: example\no: Example\n\n`;
  yield `dn: ${SERVICE}\nobjectClass: person\ncn: service\nsn: Service\nuserPassword: ${PASSWORD}\n\n`;
  for (const { uid, name, email, phone } of people) {
    const cn = Buffer.from(name).toString('base64');
    yield `dn: uid=${uid},${BASE}\nobjectClass: inetOrgPerson\nuid: ${uid}\ncn:: ${cn}\nsn:: ${cn}\nmail: ${email}\nmobile: ${phone}\nuserPassword: ${PASSWORD}\nmodifyTimestamp: 20200101000000Z\n\n`;
  }
}
