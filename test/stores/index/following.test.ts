import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { configFile, startServing, targeting } from '../../support/command.ts';
import { startStores, WITH_INDEX } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import { OPENLDAP, type OpenLdap, PEOPLE_DN, personEntry, startOpenLdap } from '../../support/openldap.ts';
import { startRecorder, startWiretap } from '../../support/recorder.ts';
import { describeWith } from '../../support/requires.ts';
import { searchIds } from '../contract.ts';

// Only the index finds Zoë by these letters.
const ZOE = ['zoe', ['@zo=c3=ab:example.org']] as const;
const CROWD = 1200;
// A listing that runs out of time is made again, or goes to a replica.
const FOLLOWING = { timeout: '30s', 'cache.ttl': '0', 'index.refresh': '30m', 'index.changes': '100ms' };

const idOf = (name: string) => `@${name}:example.org` as const;
const dnOf = (name: string) => `uid=${name},${PEOPLE_DN}`;
const entryOf = (username: string, more = {}) => personEntry({ username, password: 'pw', roles: [] }, more);

function add(ldap: OpenLdap, uid: string, cn = uid) {
  return ldap.asAdmin((client) =>
    client.add(dnOf(uid), { objectClass: 'inetOrgPerson', uid, cn, displayName: cn, sn: 'New' }),
  );
}

describeWith([OPENLDAP], 'an index between two listings', () => {
  let ldap: OpenLdap;

  beforeAll(async () => {
    const crowd = Array.from({ length: CROWD }, (_, n) =>
      entryOf(`crowd${n}`, { modifyTimestamp: '20200101000000Z' }),
    );
    ldap = await startOpenLdap({ entries: crowd, global: ['sizelimit unlimited'] });
  });
  afterAll(() => ldap.stop());

  async function indexed(block: object) {
    const stores = await during(startStores({ ldap: block }, WITH_INDEX));
    await expect.poll(stores.logText).toContain('Indexed');
    return stores;
  }

  async function serving(more: object = {}) {
    const homeserver = await during(startRecorder(() => ({ results: [], limited: false })));
    const tap = await during(startWiretap(ldap.port));
    const config = {
      'server.port': 0,
      'rateLimits.enabled': false,
      ...targeting(homeserver.url),
      ldap: ldap.block({ port: tap.port }, FOLLOWING),
      ...more,
    };
    const file = configFile(config);
    const listings = () =>
      tap.sent().filter((stream) => stream.includes('1.2.840.113556.1.4.319') && !/\d{14}Z/.test(stream))
        .length;
    const indexFiles = () =>
      readdirSync(dirname(file))
        .filter((name) => name.includes('.index-'))
        .map((name) => join(dirname(file), name));
    return { config, file, listings, indexFiles, start: () => during(startServing(file)) };
  }

  async function search({ url }: { url: string }, term: string) {
    const response = await fetch(`${url}/_matrix/client/v3/user_directory/search`, {
      method: 'POST',
      // A new connection each time, so that any worker may get it.
      headers: { Authorization: 'Bearer token', Connection: 'close' },
      body: JSON.stringify({ search_term: term }),
    });
    return (await response.json()).results.map((row) => row.user_id);
  }

  it('takes in who is added, renamed, shut out and let in again', async () => {
    const { store } = await indexed(ldap.block({}, { ...FOLLOWING, filter: '(!(sn=Gone))' }));
    await add(ldap, 'ines', 'Inès Núñez');
    await expect.poll(() => searchIds(store, 'nunez')).toEqual([idOf('ines')]);
    await ldap.asAdmin((client) => client.modifyDN(dnOf('ines'), 'uid=agnes'));
    await expect.poll(() => searchIds(store, 'nunez')).toEqual([idOf('agnes')]);
    await ldap.replace(dnOf('agnes'), 'sn', ['Gone']);
    await expect.poll(() => searchIds(store, 'nunez')).toEqual([]);
    await ldap.replace(dnOf('agnes'), 'sn', ['Back']);
    await expect.poll(() => searchIds(store, 'nunez')).toEqual([idOf('agnes')]);
  });

  it('gives hashed lookups an address under its new holder only', async () => {
    await ldap.replace(dnOf('crowd1'), 'mail', ['desk@example.org']);
    const { store } = await indexed(ldap.block({}, FOLLOWING));
    const holders = async () =>
      (await store.everyone?.())
        ?.flatMap((part) => Array.from({ length: part.size }, (_, at) => part.at(at)))
        .flatMap(({ userId, threepids }) =>
          threepids.some(({ address }) => address === 'desk@example.org') ? userId : [],
        );
    expect(await holders()).toEqual([idOf('crowd1')]);
    await ldap.replace(dnOf('crowd1'), 'mail', []);
    await ldap.replace(dnOf('crowd2'), 'mail', ['desk@example.org']);
    await expect.poll(holders).toEqual([idOf('crowd2')]);
  });

  it('answers for many linked accounts, and leaves those in doubt to the server', async () => {
    const tap = await during(startWiretap(ldap.port));
    const { store } = await indexed(ldap.block({ port: tap.port }, { ...FOLLOWING, filter: '(!(sn=Gone))' }));
    const refs = Array.from({ length: CROWD }, (_, n) => idOf(`crowd${n}`)).map((userId) => ({
      userId,
      key: store.indexed?.(userId, 'name')?.key,
    }));
    // The index answers only for 300 ms after the store has said what has changed. So the clock stands still.
    vi.setSystemTime(Date.now());
    onTestFinished(() => void vi.useRealTimers());
    await ldap.replace(dnOf('crowd7'), 'sn', ['Gone']);
    await expect.poll(() => store.indexed?.(idOf('crowd7'), 'name')).toBeUndefined();

    const answer = await store.locate?.(refs);
    const absent = answer?.kind === 'found' && refs.filter((_, at) => answer.results[at].kind !== 'present');
    expect(absent).toEqual([refs[7]]);
    expect(refs.filter(({ key }) => tap.sent().join().includes(String(key))).length).toBe(1);
  });

  it('loses no change when a replica with older stamps takes over', async () => {
    const first = await during(startOpenLdap());
    const second = await during(
      startOpenLdap({ entries: [entryOf('quentin', { modifyTimestamp: '20100101000000Z' })] }),
    );
    const host = [first, second].map(({ port }) => `127.0.0.1:${port}`);
    const { store } = await indexed(first.block({ host }, FOLLOWING));
    expect(await searchIds(store, 'quentin')).toEqual([]);
    await first.halt();
    await expect.poll(() => searchIds(store, 'quentin')).toEqual([idOf('quentin')]);
  });

  it('is listed once for several workers, and a reload keeps it unless the store has changed', async () => {
    const { config, file, listings, start } = await serving({ 'server.workers': 2 });
    const gateway = await start();
    const eightSearches = (term: string) =>
      Promise.all(Array.from({ length: 8 }, () => search(gateway, term)));
    await expect.poll(() => eightSearches(ZOE[0])).toEqual(Array(8).fill(ZOE[1]));
    await add(ldap, 'jose', 'José Ibáñez');
    await expect.poll(() => eightSearches('ibanez')).toEqual(Array(8).fill([idOf('jose')]));

    gateway.process.kill('SIGHUP');
    await expect.poll(gateway.output).toContain('Reloaded');
    expect([await eightSearches('ibanez'), listings()]).toEqual([Array(8).fill([idOf('jose')]), 1]);

    configFile({ ...config, ldap: { ...config.ldap, filter: '(!(uid=jose))' } }, file);
    gateway.process.kill('SIGHUP');
    // The listing starts with the first worker. The other one has the old config until the reload ends.
    await expect.poll(() => gateway.output().match(/Reloaded/g)).toHaveLength(2);
    await expect.poll(listings).toBe(2);
    await expect.poll(() => eightSearches(ZOE[0])).toEqual(Array(8).fill(ZOE[1]));
    expect(await search(gateway, 'ibanez')).toEqual([]);
  });

  it('answers from its private file after a restart, unless that is damaged or of other settings', async () => {
    const { config, file, indexFiles, start } = await serving();
    const first = await start();
    await expect.poll(indexFiles).toEqual([expect.stringMatching(/index-\w+$/)]);
    await first.stop();
    const [saved] = indexFiles();
    expect(statSync(saved).mode & 0o777).toBe(0o600);
    expect(readFileSync(saved, 'latin1')).not.toContain('service-secret');

    await ldap.halt();
    onTestFinished(() => ldap.resume());
    async function afterRestart() {
      const gateway = await start();
      await expect.poll(gateway.output).toContain('Cannot list everyone');
      const found = await search(gateway, ZOE[0]);
      await gateway.stop();
      return { found, log: gateway.output() };
    }
    expect((await afterRestart()).found).toEqual(ZOE[1]);

    configFile({ ...config, ldap: { ...config.ldap, filter: '(uid=*)' } }, file);
    expect((await afterRestart()).found).toEqual([]);

    configFile(config, file);
    const bytes = readFileSync(saved);
    bytes[bytes.length - 100] ^= 1;
    writeFileSync(saved, bytes);
    expect(await afterRestart()).toEqual({
      found: [],
      log: expect.stringMatching(/Ignoring the index file .*: it is damaged/),
    });

    configFile({ ...config, ldap: { ...config.ldap, 'index.persist': false } }, file);
    await afterRestart();
    expect(indexFiles()).toEqual([]);
  });
});
