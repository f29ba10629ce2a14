import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ReplyReader } from '../../../src/stores/kinds/ldap/replies.ts';
import { during } from '../../support/lifetime.ts';
import { listAll, searchIds } from '../contract.ts';
import { KIM_ID, logInAs, logKimIn, openUncached } from './asking.ts';
import {
  BIND,
  ber,
  bound,
  done,
  EXTENDED,
  entry,
  message,
  type Request,
  result,
  SEARCH,
  startScriptedServer,
} from './scripted-server.ts';

type Script = Parameters<typeof startScriptedServer>[0];

async function openOn(scripts: Script[], connection = {}) {
  const servers = await Promise.all(scripts.map((script) => during(startScriptedServer(script))));
  const host = servers.map(({ port }) => `127.0.0.1:${port}`);
  const account = { bindDn: 'cn=mxgate', bindPassword: 'service-secret', baseDn: 'dc=org' };
  const block = {
    enabled: true,
    connection: { host, ...account, ...connection },
    'attribute.uid.value': 'uid',
  };
  return { servers, ...(await openUncached(block)) };
}

const onSearch =
  (reply: Script): Script =>
  (request) =>
    request.tag === SEARCH ? reply(request) : undefined;
const knowsKim = onSearch(() => [entry('kim.lane'), done()]);
const isKimsBind = ({ tag, text }: Request) => tag === BIND && text.includes('uid=kim.lane');
const raw = (bytes: Buffer | string) => (request: Request) => {
  request.socket.write(bytes);
  return [];
};
const hangUp = ({ socket }: Request) => {
  socket.destroy();
  return [];
};

describe('a server that answers garbage', () => {
  it.each<[string, Script, string]>([
    ['HTTP', raw('HTTP/1.1 400 Bad Request\r\n\r\n'), 'not LDAP'],
    ['a length that points past its message', () => [Buffer.from('64040400307f', 'hex')], 'not LDAP'],
    ["another request's ID", raw(message(99, done())), 'not LDAP'],
    ['a notice of disconnection', raw(message(0, result(0x78, 52))), 'ended the connection'],
    ['an endless reply', () => Array(17).fill(entry('x'.repeat(2 ** 19))), 'limit of 16 MiB'],
    ['a hang-up', hangUp, 'closed'],
  ])('is down after %s, and up again when it mends', async (_, garbage, cause) => {
    let script = onSearch(garbage);
    const { store, warnings } = await openOn([(request) => script(request)]);
    expect(await logKimIn(store)).toBe('down');
    expect(warnings()).toEqual([expect.stringMatching(`${cause}.*Check ldap.connection.host`)]);
    script = knowsKim;
    expect(await logKimIn(store)).toBe('accepted');
  });

  it.each([
    ['no result code', ber(0x61)],
    ['the success of another operation', done()],
  ])('accepts no password on a bind response with %s', async (_, reply) => {
    const { store } = await openOn([(request) => (isKimsBind(request) ? [reply] : knowsKim(request))]);
    expect(await logKimIn(store)).toBe('down');
  });

  const sound = Buffer.concat([entry('kim'), entry('zoë'), done(0, 'next')].map((part) => message(1, part)));

  it('reads a reply wherever the network splits it', () => {
    for (let size = 1; size <= sound.length; size++) {
      const reader = new ReplyReader(1, 0x65);
      let reply: ReturnType<typeof reader.read>;
      for (let at = 0; at < sound.length; at += size) reply = reader.read(sound.subarray(at, at + size));
      expect(reply?.entries.map(({ dn }) => dn)).toEqual(['uid=kim', 'uid=zoë']);
      expect(String(reply?.cookie)).toBe('next');
    }
  });

  it('reads, awaits or rejects a reply with any bytes changed', () => {
    const changes = fc.array(fc.tuple(fc.nat(sound.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const property = fc.property(changes, (changed) => {
      const bytes = Buffer.from(sound);
      for (const [at, byte] of changed) bytes[at] = byte;
      try {
        new ReplyReader(1, 0x65).read(bytes);
      } catch (error) {
        expect(String(error)).toMatch(/not LDAP|ended the connection/);
      }
    });
    fc.assert(property, { numRuns: 5000 });
  });
});

describe('a server in trouble', () => {
  it('gets no password when it declines StartTLS', async () => {
    const { store, servers, warnings } = await openOn([() => [result(0x78, 2)]], { startTls: true });
    expect(await logKimIn(store)).toBe('down');
    expect(servers[0].requests.map(({ tag }) => tag)).toEqual([EXTENDED]);
    expect(warnings()).toEqual([expect.stringContaining('Check ldap.connection.startTls')]);
  });

  it.each<[string, Script]>([
    ['is unavailable for binds', () => [bound(52)]],
    ['is too busy to search', onSearch(() => [done(51)])],
    ['hangs up on a search', onSearch(hangUp)],
  ])('gives way to its replica when it %s', async (_, script) => {
    expect(await logKimIn((await openOn([script, knowsKim])).store)).toBe('accepted');
  });

  it('may have counted a password that it hung up on, so no replica gets it', async () => {
    const { store, servers } = await openOn([
      (request) => (isKimsBind(request) ? hangUp(request) : knowsKim(request)),
      knowsKim,
    ]);
    expect(await logKimIn(store)).toBe('down');
    expect(servers[1].requests).toEqual([]);
    expect(await logKimIn(store)).toBe('accepted');
  });

  it('blames the base DN when the server only refers elsewhere', async () => {
    const { store } = await openOn([onSearch(() => [done(10)])]);
    const down = { kind: 'down', key: 'ldap.connection.baseDNs' };
    expect([await store.check(), (await listAll(store)).result]).toMatchObject([down, down]);
  });

  it('keeps the rows of a search that ran out of time, but takes no login from them', async () => {
    const { store } = await openOn([onSearch(() => [entry('kim.lane'), done(3)])]);
    expect(await searchIds(store, 'kim')).toEqual([KIM_ID]);
    expect(await logKimIn(store)).toBe('down');
  });
});

// Windows does this beyond 1,500 values. Samba and OpenLDAP never do it unasked.
describe('values that come in ranges', () => {
  const inRanges = (last: Buffer[]) =>
    onSearch(({ text }) => {
      if (text.includes('range=3-*')) return last;
      const range: Record<string, string[]> = text.includes('range=2-*')
        ? { 'memberOf;range=2-2': ['c'] }
        : { memberOf: [], 'memberOf;range=0-1': ['a', 'b'] };
      return [entry('kim.lane', range), done()];
    });

  it('are all read', async () => {
    const { store } = await openOn([inRanges([entry('kim.lane', { 'memberOf;range=3-*': ['d'] }), done()])]);
    expect(await store.profile?.(KIM_ID)).toMatchObject({ person: { roles: ['a', 'b', 'c', 'd'] } });
  });

  it.each([
    ['fails', [done(1)]],
    ['comes again', [entry('kim.lane', { 'memberOf;range=2-2': ['c'] }), done()]],
  ])('are a fault if a range %s', async (_, last) => {
    expect(await (await openOn([inRanges(last)])).store.profile?.(KIM_ID)).toMatchObject({ kind: 'down' });
  });
});

// Samba has one domain, and refuses a userPrincipalName that another person has by default.
describe('a global catalog', () => {
  const domain = (name: string, nCName: string) =>
    entry(name, { nCName: [nCName], nETBIOSName: [name], dnsRoot: [`${name}.test`] });
  const catalog = onSearch(({ text }) => {
    if (text.includes('configurationNamingContext'))
      return [entry('root', { configurationNamingContext: ['cn=config'] }), done()];
    if (text.includes('CN=Partitions'))
      return [domain('corp', 'dc=corp'), domain('east', 'dc=east,dc=corp'), done()];
    return [
      entry('ann,dc=corp', { sAMAccountName: ['ann'] }),
      entry('bob,dc=east,dc=corp', { sAMAccountName: ['bob'], userPrincipalName: ['ann@corp.test'] }),
      done(),
    ];
  });

  it.each([
    ['corp\\ann', '@ann:example.org'],
    ['east\\bob', '@bob:example.org'],
    ['corp\\bob', 'not-found'],
    ['ann@corp.test', '@bob:example.org'],
  ])('takes %s for %s', async (name, result) => {
    const { port } = await during(startScriptedServer(catalog));
    const { store } = await openUncached({
      enabled: true,
      connection: { host: '127.0.0.1', port, baseDn: 'dc=corp' },
    });
    expect(await logInAs(store, name, 'a-pass')).toBe(result);
  });
});

describe('a paged listing', () => {
  const paged = (lastPage: Script) =>
    onSearch((request) => {
      if (request.text.includes('third')) return lastPage(request);
      return request.text.includes('second') ? [done(0, 'third')] : [entry('kim'), done(0, 'second')];
    });

  it('goes on after an empty page that has a cookie', async () => {
    const { result, people } = await listAll((await openOn([paged(() => [entry('ros'), done()])])).store);
    expect(result).toEqual({ kind: 'complete' });
    expect(people.map(({ userId }) => userId)).toEqual(['@kim:example.org', '@ros:example.org']);
  });

  it.each<[string, Script]>([
    ['a hang-up', hangUp],
    ['a referral', () => [done(10)]],
    ['a time limit', () => [entry('ros'), done(3)]],
  ])('is not complete after %s', async (_, lastPage) => {
    expect((await listAll((await openOn([paged(lastPage)])).store)).result).toMatchObject({ kind: 'down' });
  });
});
