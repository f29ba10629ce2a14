import { execFileSync } from 'node:child_process';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { runDoctor } from '../../support/doctor.ts';
import { startGateway, startStores, WITH_INDEX } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import { OPENLDAP, type OpenLdap, PEOPLE_DN, personEntry, startOpenLdap } from '../../support/openldap.ts';
import { KIM, MEMORY_STORE } from '../../support/people.ts';
import { startRecorder, startSilentServer, startWiretap } from '../../support/recorder.ts';
import { describeWith } from '../../support/requires.ts';
import { searchIds } from '../contract.ts';

const ZOE_ID = '@zo=c3=ab:example.org';
const KIM_ID = '@kim.lane:example.org';
const NO_CROWD = '(!(uid=crowd*))';

describeWith([OPENLDAP], 'the index of an LDAP store', () => {
  let ldap: OpenLdap;
  const open = (keys = {}) =>
    during(
      startStores({ ldap: ldap.block({}, { filter: NO_CROWD, 'cache.ttl': '0', ...keys }) }, WITH_INDEX),
    );

  beforeAll(async () => {
    const crowd = Array.from({ length: 600 }, (_, n) =>
      personEntry({ username: `crowd${n}`, password: 'pw', roles: [] }),
    );
    ldap = await startOpenLdap({
      entries: [...crowd, personEntry({ username: 'leaver', password: 'pw', roles: [] })],
    });
  });
  afterAll(() => ldap.stop());

  it('takes over from live search once it is built, and leaves no process behind', async () => {
    const { store, logText } = await open();
    expect(await searchIds(store, 'marsh')).toEqual([ZOE_ID]);
    await expect.poll(() => searchIds(store, 'zoe')).toEqual([ZOE_ID]);
    expect(logText()).toContain('Indexed 9 people');
    await expect
      .poll(() => String(execFileSync('ps', ['-o', 'args=', '--ppid', String(process.pid)])))
      .not.toContain('builder-main');
  });

  it('is not built when it is switched off', async () => {
    const { store } = await open({ 'index.enabled': false });
    expect([store.everyone, await searchIds(store, 'zoe')]).toEqual([undefined, []]);
  });

  it('drops someone after a refresh', async () => {
    const { store } = await open({
      'index.refresh': '50ms',
      'directory.filter': `(&${NO_CROWD}(!(sn=Gone)))`,
    });
    await expect.poll(() => searchIds(store, 'zoe')).toEqual([ZOE_ID]);
    expect(await searchIds(store, 'leaver')).toEqual(['@leaver:example.org']);
    await ldap.replace(`uid=leaver,${PEOPLE_DN}`, 'sn', ['Gone']);
    await expect.poll(() => searchIds(store, 'leaver')).toEqual([]);
  });

  it("follows search's own filter, while lookups get a listing by theirs", async () => {
    const { store } = await open({ 'directory.filter': '(uid=zoë)' });
    await expect.poll(() => searchIds(store, 'zoe')).toEqual([ZOE_ID]);
    expect(await searchIds(store, 'kim')).toEqual([]);
    expect((await store.everyone?.())?.[0].size).toBe(9);
  });

  it('outlasts an outage up to index.maxAge, while passwords are checked live', async () => {
    const [patient, strict] = [
      await open({ 'index.refresh': '50ms' }),
      await open({ index: { refresh: '50ms', maxAge: '8s' } }),
    ];
    for (const { store } of [patient, strict])
      await expect.poll(() => searchIds(store, 'zoe')).toEqual([ZOE_ID]);
    await ldap.halt();
    try {
      await expect.poll(patient.logText).toContain('the last index stays in use');
      expect(await searchIds(patient.store, 'zoe')).toEqual([ZOE_ID]);
      expect(await patient.store.authenticate?.(KIM_ID, KIM.password)).toMatchObject({ kind: 'down' });
      await expect.poll(() => searchIds(strict.store, 'zoe')).toMatchObject({ kind: 'down' });
      expect(strict.logText()).toContain('ldap.index.maxAge');
    } finally {
      await ldap.resume();
    }
    await expect.poll(() => searchIds(strict.store, 'zoe')).toEqual([ZOE_ID]);
  });

  it("is never made of a listing that the server cut off: the log and doctor name the server's setting", async () => {
    const { store, logText } = await open({ filter: null });
    await expect.poll(logText).toMatch(/Cannot list everyone, so search is live: .*olcLimits/);
    expect(await searchIds(store, 'crowd599')).toEqual(['@crowd599:example.org']);
    expect(await store.everyone?.()).toBeUndefined();

    const { problems } = await runDoctor({ ldap: ldap.block(), 'server.port': 0 });
    expect(problems.join('\n')).toMatch(/warn store ldap: Cannot list everyone.*olcLimits/);
  });

  it('stays, with one warning, while the store lists nobody', async () => {
    const { store, logText, warnings } = await open({
      timeout: '30s',
      'index.refresh': '50ms',
      // Asking for changes would drop her before a listing misses her.
      'index.changes': '0',
      'directory.filter': '(&(uid=zoë)(!(description=hidden)))',
    });
    await expect.poll(() => searchIds(store, 'zoe')).toEqual([ZOE_ID]);
    await ldap.replace(`uid=zoë,${PEOPLE_DN}`, 'description', ['hidden']);
    await expect
      .poll(warnings)
      .toEqual([expect.stringMatching(/last index stays in use: the store listed nobody/)]);
    expect(await searchIds(store, 'zoe')).toEqual([ZOE_ID]);
    await ldap.replace(`uid=zoë,${PEOPLE_DN}`, 'description', ['shown']);
    await expect.poll(() => logText().match(/"info"[^}]*Indexed 1 people/g)).toHaveLength(2);
  });

  it('is built by another process if the first one freezes', async () => {
    // The first process gets no answer, so it cannot finish before it is frozen.
    const tap = await during(startWiretap(ldap.port));
    tap.state.silent = true;
    const { store, warnings } = await open(ldap.block({ port: tap.port }));
    const builder = Number(execFileSync('pgrep', ['-n', '-P', String(process.pid), '-f', 'builder-main']));
    process.kill(builder, 'SIGSTOP');
    tap.state.silent = false;
    await expect.poll(() => searchIds(store, 'zoe'), { timeout: 100_000 }).toEqual([ZOE_ID]);
    expect(warnings()).toContainEqual(expect.stringContaining('the indexing process froze'));
    expect(() => process.kill(builder, 0)).toThrow('ESRCH');
  });

  it('stops a build in progress when the store closes', async () => {
    const silent = await during(startSilentServer());
    const { stop } = await during(
      startStores({ ldap: ldap.block({ port: silent.port }, { timeout: '1h' }) }, WITH_INDEX),
    );
    await expect.poll(() => silent.sockets.size).toBe(1);
    await stop();
    await expect.poll(() => silent.sockets.size).toBe(0);
  });
});

describe('rows from an index', () => {
  async function start(results: object[], config: object = MEMORY_STORE) {
    const homeserver = await during(startRecorder(() => ({ limited: false, results })));
    return during(startGateway(homeserver.url, config));
  }

  it('guess at a typo only when neither the homeserver nor another store has a match', async () => {
    expect((await (await start([])).search('rosalnid')).json.results).toMatchObject([
      { display_name: 'Rosalind Okafor' },
    ]);
    const row = { user_id: '@rosalnid:other.org' };
    expect((await (await start([row])).search('rosalnid')).json.results).toEqual([row]);
    const second = {
      ...MEMORY_STORE,
      stores: [{ kind: 'memory', name: 'second', identities: [{ username: 'rosalnid' }] }],
    };
    expect((await (await start([], second)).search('rosalnid')).json.results).toEqual([
      { user_id: '@rosalnid:example.org' },
    ]);
  });

  it("fill in the name of a homeserver's row that lies beyond their own page", async () => {
    const gateway = await start([{ user_id: '@twin2:example.org', display_name: null }]);
    expect((await gateway.search('twin', 'a-token', { limit: 1 })).json).toEqual({
      limited: true,
      results: [{ user_id: '@twin2:example.org', display_name: 'Tom Twin' }],
    });
  });
});
