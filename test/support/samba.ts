import { execFile } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Client } from 'ldapts';
import { startDaemon } from '../../scripts/servers/daemon.ts';
import { makeCertificates } from './certificates.ts';
import { type LdifEntry, toLdif } from './openldap.ts';
import type { TestPerson } from './people.ts';
import type { Requirement } from './requires.ts';

const run = promisify(execFile);

const INSTALL = 'apt-get install samba samba-ad-provision samba-dsdb-modules samba-vfs-modules winbind';

export const DOMAIN_DN = 'DC=corp,DC=example,DC=org';
export const REALM = 'corp.example.org';
export const LOCKOUT_THRESHOLD = 5;
const ADMIN_PASSWORD = 'Admin-secret-1';
const SERVICE: TestPerson = { username: 'mxgate', password: 'Service-secret-1', roles: [] };

// Samba's own library writes a thousand accounts in one transaction, and may set what LDAP clients may not.
const APPLY_LDIF = `
import sys
from samba.auth import system_session
from samba.param import LoadParm
from samba.samdb import SamDB
settings = LoadParm()
settings.load(sys.argv[1])
db = SamDB(session_info=system_session(), lp=settings)
db.transaction_start()
db.modify_ldif(open(sys.argv[2]).read())
db.transaction_commit()
`;

/** Samba's ports are fixed, so two can run at once only on different addresses. All of 127/8 is loopback. */
export const ownLoopbackAddress = () => `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;

/** Only root may listen on Samba's ports. */
export async function sambaRequirements(host = '127.0.0.1'): Promise<Requirement[]> {
  const unmet = (name: string, install: string) => [{ name, install, file: '' }];
  return [
    { name: 'Samba', file: '/usr/sbin/samba', install: INSTALL },
    { name: "Samba's AD schema", file: '/usr/share/samba/setup/ad-schema', install: INSTALL },
    ...(process.getuid?.() === 0 ? [] : unmet('root', 'run the tests as root')),
    ...((await isTaken(host, 389)) ? unmet(`${host}:389`, 'stop the LDAP server that listens there') : []),
  ];
}

async function isTaken(host: string, port: number): Promise<boolean> {
  const probe = createServer().listen(port, host);
  return once(probe, 'listening').then(
    () => once(probe.close(), 'close').then(() => false),
    ({ code }) => code === 'EADDRINUSE',
  );
}

export const userDn = (name: string, ou = 'People') => `CN=${name},OU=${ou},${DOMAIN_DN}`;

export function userEntry(person: TestPerson, more: Partial<LdifEntry> = {}): LdifEntry {
  return {
    dn: userDn(person.username),
    objectClass: 'user',
    sAMAccountName: person.username,
    userPrincipalName: `${person.username}@${REALM}`,
    displayName: person.displayName,
    mail: person.email,
    mobile: person.phone,
    userPassword: person.password || undefined,
    // A normal account, which without a password needs the "no password required" bit.
    userAccountControl: person.password ? '512' : '544',
    ...more,
  };
}

/** A real domain controller on a loopback address. As it ships, it refuses a simple bind without TLS. */
export async function startSamba(entries: LdifEntry[], host = '127.0.0.1') {
  const folder = mkdtempSync(join(tmpdir(), 'mxgate-samba-'));
  const conf = join(folder, 'etc/smb.conf');
  const { ca, caFile, certFile, keyFile } = makeCertificates(folder, `IP:${host},DNS:dc1.${REALM}`);
  chmodSync(keyFile, 0o600);
  await provision(folder, host);

  async function apply(ldif: string) {
    writeFileSync(join(folder, 'changes.ldif'), ldif);
    await run('/usr/bin/python3', ['-c', APPLY_LDIF, conf, join(folder, 'changes.ldif')]);
  }
  const replace = (dn: string, type: string, value: string) =>
    apply(`dn: ${dn}\nchangetype: modify\nreplace: ${type}\n${type}: ${value}\n`);

  // Without this flag, `userPassword` is an ordinary attribute.
  const directoryService = `CN=Directory Service,CN=Windows NT,CN=Services,CN=Configuration,${DOMAIN_DN}`;
  await replace(directoryService, 'dSHeuristics', '000000001');
  await replace(DOMAIN_DN, 'lockoutThreshold', String(LOCKOUT_THRESHOLD));
  const service = userEntry(SERVICE, { dn: `CN=mxgate,CN=Users,${DOMAIN_DN}` });
  await apply(
    [service, ...entries].map((entry) => toLdif(entry).replace('\n', '\nchangetype: add\n')).join('\n'),
  );

  const settings = options({
    'pid directory': folder,
    'ncalrpc dir': join(folder, 'ncalrpc'),
    'log file': join(folder, 'log'),
    'tls cafile': caFile,
    'tls certfile': certFile,
    'tls keyfile': keyFile,
  });
  async function asAdmin(work: (client: Client) => Promise<unknown>) {
    const client = new Client({ url: `ldaps://${host}`, tlsOptions: { ca } });
    try {
      await client.bind(`Administrator@${REALM}`, ADMIN_PASSWORD);
      await work(client);
    } finally {
      await client.unbind();
    }
  }
  const start = () =>
    startDaemon('/usr/sbin/samba', ['-s', conf, '-i', '-M', 'single', ...settings], {
      ready: () => asAdmin(async () => {}).then(() => true),
    });
  let daemon = await start();

  return {
    caFile,
    /** A block for the gateway's config. */
    block: (connection: object = {}, more: object = {}) => ({
      enabled: true,
      preset: 'activedirectory',
      timeout: '30s',
      connection: {
        host,
        startTls: true,
        caFile,
        bindDn: `${SERVICE.username}@${REALM}`,
        bindPassword: SERVICE.password,
        baseDNs: [`OU=People,${DOMAIN_DN}`],
        ...connection,
      },
      ...more,
    }),
    replace,
    asAdmin,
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

export type Samba = Awaited<ReturnType<typeof startSamba>>;

function provision(folder: string, host: string) {
  return run('samba-tool', [
    ...['domain', 'provision', `--targetdir=${folder}`, '--configfile=/dev/null', '--server-role=dc'],
    ...[
      `--realm=${REALM.toUpperCase()}`,
      '--domain=CORP',
      `--adminpass=${ADMIN_PASSWORD}`,
      '--dns-backend=NONE',
    ],
    ...['--host-name=dc1', `--host-ip=${host}`],
    ...options({
      // With a mask, Samba takes an address that no interface lists.
      interfaces: `${host}/8`,
      'bind interfaces only': 'yes',
      'server services': 'ldap',
      'vfs objects': 'dfs_samba4 acl_xattr xattr_tdb',
    }),
  ]);
}

function options(values: Record<string, string>): string[] {
  return Object.entries(values).map(([name, value]) => `--option=${name}=${value}`);
}
