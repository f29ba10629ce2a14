import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { configFile, mxgate, startServing } from '../support/command.ts';
import { byEmail, type Gateway, startGateway } from '../support/gateway.ts';
import { runSql, stateIn } from '../support/identity.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { POSTGRES, type Postgres, startPostgres } from '../support/postgres.ts';
import { startRecorder } from '../support/recorder.ts';
import { describeWith } from '../support/requires.ts';
import { asSynapse, storeOf } from './as-synapse.ts';

const id = (name: string) => `@${name}:example.org`;

/** One state, and a gateway that is restarted on it with other stores. */
function site(more: object = {}) {
  const file = join(folderWith(), 'state.db');
  let gateway: Gateway | undefined;
  let config = {};
  return {
    file,
    async restartWith(...stores: object[]) {
      await gateway?.stop();
      config = { ...stateIn(file), stores, ...more };
      const homeserver = await during(startRecorder(() => ({ limited: false, results: [] })));
      gateway = await during(startGateway(homeserver.url, config));
      return { ...gateway, ...asSynapse(gateway), homeserver };
    },
    command: (...args: string[]) => mxgate(['-c', configFile({ 'server.port': 0, ...config }), ...args]),
  };
}

describe('account links', () => {
  it('outlive a change of the names and the order of stores whose keys overlap', async () => {
    const { restartWith } = site();
    const before = await restartWith(
      storeOf(['ann#1'], { name: 'staff' }),
      storeOf(['bob#1'], { name: 'guests' }),
    );
    expect([await before.logIn('ann'), await before.logIn('bob')]).toEqual([id('ann'), id('bob')]);

    await restartWith(storeOf(['anna#1'], { name: 'staff' }), storeOf(['bobby#1'], { name: 'guests' })).then(
      ({ logIn }) => logIn('nobody'),
    );
    const after = await restartWith(
      storeOf(['bobby#1'], { name: 'staff' }),
      storeOf(['anna#1'], { name: 'people' }),
    );
    expect([await after.logIn('anna'), await after.logIn('bobby')]).toEqual([id('ann'), id('bob')]);
  });

  it('make one name in two stores one account, which stays while either store has it', async () => {
    const { restartWith } = site();
    const both = await restartWith(
      storeOf(['ann#1', 'bob#2'], { name: 'a' }),
      storeOf(['ann#7'], { name: 'b' }),
    );
    expect([await both.logIn('ann'), await both.logIn('bob')]).toEqual([id('ann'), id('bob')]);

    const moved = await restartWith(
      storeOf(['zed#3'], { name: 'a' }),
      storeOf(['ann#7', 'bob#8'], { name: 'b' }),
    );
    expect([await moved.standing(id('ann')), await moved.logIn('ann')]).toEqual(['active', id('ann')]);
    // This bob came after the first had left.
    expect([await moved.logIn('bob'), await moved.standing(id('bob'))]).toEqual(['refused', 'left']);
  });

  it('tie an entry without a key to its name, and take its key once it has one', async () => {
    const { restartWith } = site();
    expect(await (await restartWith(storeOf(['ann']))).logIn('ann')).toBe(id('ann'));
    expect(await (await restartWith(storeOf(['ann#1']))).logIn('ann')).toBe(id('ann'));
    expect(await (await restartWith(storeOf(['anna#1']))).logIn('anna')).toBe(id('ann'));
    // Without its key, an entry cannot show that it is the same.
    expect(await (await restartWith(storeOf(['anna']))).logIn('anna')).toBe('refused');
  });

  it('send a renamed person to the homeserver by their whole ID, since their old name may be taken', async () => {
    const { restartWith } = site();
    await (await restartWith(storeOf(['ann#1']))).logIn('ann');
    const { login, homeserver, isHeld } = await restartWith(storeOf(['anna#1']));
    await login(byEmail('anna@example.org'));
    expect(homeserver.requests.at(-1)?.json.identifier).toEqual({ type: 'm.id.user', user: id('ann') });
    expect(await Promise.all(['ann', 'anna', 'annie'].map((name) => isHeld(id(name))))).toEqual([
      true,
      true,
      false,
    ]);
  });

  it('are dropped for an account that Synapse would not register, and hidden for one that it refuses', async () => {
    const { logIn, report, standing, search } = await site().restartWith(storeOf(['ann#1', 'admin#2']));
    for (const name of ['ann', 'admin']) await logIn(name);
    await report(id('ann'), 'missing');
    await report(id('admin'), 'has_password');
    expect([await standing(id('ann')), await standing(id('admin'))]).toEqual(['unlinked', 'unlinked']);
    expect((await search('a')).json.results.map(({ user_id }) => user_id)).toEqual([id('ann')]);
  });

  it('are not made with accounts.links: false, nor by a command that tries a password', async () => {
    const { restartWith, file } = site({ 'accounts.links': false });
    const off = await restartWith(storeOf(['ann#1']));
    expect([await off.logIn('ann'), await off.standing(id('ann')), await off.isHeld(id('ann'))]).toEqual([
      id('ann'),
      'off',
      false,
    ]);
    const config = configFile({ ...stateIn(file), stores: [storeOf(['ann#1'])] });
    expect((await mxgate(['-c', config, 'auth', 'ann'], { input: 'secret' })).status).toBe(0);
    expect(existsSync(file)).toBe(false);
  });

  it('are done without where no state can be made, with one warning and a failed doctor check', async () => {
    const { restartWith, command } = site(
      stateIn(join(folderWith({ obstacle: '' }), 'obstacle', 'state.db')),
    );
    const { logIn, warnings } = await restartWith(storeOf(['ann#1']));
    expect([await logIn('ann'), await logIn('ann')]).toEqual([id('ann'), id('ann')]);
    expect(warnings()).toEqual([expect.stringContaining('cannot create its database')]);
    expect((await command('doctor')).stdout).toMatch(/FAIL +accounts +mxgate cannot create its database/);
  });

  it('stop password checks with 503 while the state is there and cannot be read, but not searches', async () => {
    const { restartWith, file } = site();
    writeFileSync(file, 'This is no database. '.repeat(100));
    const { logIn, search } = await restartWith(storeOf(['ann#1']));
    expect([await logIn('ann'), await logIn('ann@example.org')]).toEqual(['status 503', 'status 503']);
    expect((await search('ann')).json.results).toHaveLength(1);
  });

  it('are made once when first logins race on two workers', async () => {
    const { file } = site();
    const people = Array.from({ length: 10 }, (_, number) => `p${number}#${number}`);
    const config = { ...stateIn(file), 'server.port': 0, 'server.workers': 2, stores: [storeOf(people)] };
    const { url, output } = await during(startServing(configFile(config)));
    const logIn = (number: number) =>
      fetch(`${url}/_matrix-internal/identity/v1/check_credentials`, {
        method: 'POST',
        body: JSON.stringify({ user: { id: id(`p${number % 10}`), password: 'secret' } }),
      }).then((reply) => reply.json());
    const replies = await Promise.all(Array.from({ length: 40 }, (_, number) => logIn(number)));
    expect(replies.map(({ auth }) => auth?.mxid)).toEqual(replies.map((_, number) => id(`p${number % 10}`)));
    expect(runSql(file, 'SELECT entry FROM mxgate_links')).toHaveLength(10);
    await expect.poll(() => output().match(/is now linked/g)).toHaveLength(10);
  });
});

describe('mxgate accounts', () => {
  it('lists and shows a conflict, and gives the newcomer an ID with the command from the log', async () => {
    const { restartWith, command } = site();
    const first = await restartWith(storeOf(['ann#1', 'bob#2']));
    for (const name of ['ann', 'bob']) await first.logIn(name);
    const { logIn, warnings, logText, standing } = await restartWith(storeOf(['ann#3', 'bob#2']));
    expect([await logIn('ann'), await standing(id('ann'))]).toEqual(['refused', 'left']);

    const { accounts } = JSON.parse((await command('accounts', 'list', '--json')).stdout);
    expect(accounts.map(({ userId, status, key }) => [userId, status, key])).toEqual([
      [id('ann'), 'gone', '1'],
      [id('ann'), 'conflict', '3'],
      [id('bob'), 'linked', '2'],
    ]);
    expect((await command('accounts', 'show', 'ann')).stdout).toContain(
      'deleted or disabled, and another has its name',
    );
    expect(await command('accounts', 'link', 'ann', id('bob'))).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('--yes'),
    });
    expect(JSON.parse((await command('accounts', 'relink', '--yes', '--json')).stdout)).toMatchObject({
      accounts: [],
      skipped: [expect.stringContaining('had left before')],
    });

    const advised = /mxgate (accounts link \S+ \S+)/.exec(warnings().join())?.[1] ?? '';
    expect((await command(...advised.split(' '))).status).toBe(0);
    expect([await logIn('ann'), await logIn(id('ann2')), await standing(id('ann'))]).toEqual([
      id('ann2'),
      id('ann2'),
      'left',
    ]);
    expect(logText()).toContain(`${id('ann2')} is now linked`);
  });

  it('keeps the old account closed when an entry without a key is given another, until it is unlinked', async () => {
    const { restartWith, command } = site();
    const { logIn, standing } = await restartWith(storeOf(['ann']));
    await logIn('ann');
    await command('accounts', 'link', 'ann', 'ann2');
    expect([await logIn('ann'), await standing(id('ann'))]).toEqual([id('ann2'), 'left']);
    await command('accounts', 'unlink', 'ann');
    expect(await standing(id('ann'))).toBe('unlinked');
  });

  it.each([2, 8])(
    'links %i accounts again after every key has changed, but only with --yes',
    async (count) => {
      const { restartWith, command } = site();
      const names = Array.from({ length: count }, (_, number) => `p${number}`);
      const first = await restartWith(storeOf(names.map((name) => `${name}#old-${name}`)));
      for (const name of names) await first.logIn(name);
      const { logIn, standing, warnings } = await restartWith(
        storeOf(names.map((name) => `${name}#new-${name}`)),
      );
      await standing(id('p0'));

      expect((await command('accounts', 'relink')).stdout).toContain(`Links to make: ${count}.`);
      expect(await logIn('p0')).toBe('refused');
      expect(warnings().join()).toContain('mxgate accounts relink');
      await command('accounts', 'relink', '--yes');
      expect(await Promise.all(names.map((name) => logIn(name)))).toEqual(names.map(id));
    },
  );

  it('believes that most people have left only with sync --yes', async () => {
    const { restartWith, command } = site();
    const names = Array.from({ length: 8 }, (_, number) => `p${number}`);
    const first = await restartWith(storeOf(names));
    for (const name of names) await first.logIn(name);
    const { standing, warnings } = await restartWith(storeOf(['p0']));
    expect(await standing(id('p1'))).toBe('active');
    expect(warnings().join()).toContain('no longer has 7 of 8');
    await command('accounts', 'sync', '--yes');
    expect([await standing(id('p0')), await standing(id('p1'))]).toEqual(['active', 'left']);
  });

  it('names the cause of each wrong call', async () => {
    const { restartWith, command } = site();
    await restartWith(storeOf(['ann#1']));
    const outcomes = await Promise.all(
      [
        ['link', 'nobody', 'x'],
        ['link', 'ann', '@ann:elsewhere.org'],
        ['link', 'ann', '123'],
        ['relink', '--store', 'x'],
        ['adopt'],
      ].map((args) => command('accounts', ...args)),
    );
    expect(outcomes.map(({ status, stderr }) => `${status} ${stderr}`)).toEqual([
      expect.stringMatching(/^2 No store .* "nobody"/),
      expect.stringMatching(/^2 .* no user name or ID of example.org/),
      expect.stringMatching(/^2 Synapse will not register/),
      expect.stringMatching(/^2 --store must be one of: memory/),
      expect.stringMatching(/^3 No homeserver is set/),
    ]);
  });
});

describeWith([POSTGRES], 'account links in PostgreSQL', () => {
  let postgres: Postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(() => postgres.stop());

  it('are shared by gateways, of which one at a time does the regular check', async () => {
    await postgres.run('CREATE DATABASE links OWNER mxgate');
    const storage = {
      'storage.backend': 'postgresql',
      'storage.provider.postgresql': {
        database: `//127.0.0.1:${postgres.port}/links`,
        username: 'mxgate',
        password: postgres.password,
      },
    };
    // Each check begins with one call to the homeserver.
    const homeserver = await during(startRecorder(() => [404, {}]));
    const start = (people: string[]) =>
      during(startGateway(homeserver.url, { ...storage, 'internal.secret': 's', stores: [storeOf(people)] }));
    const gateways = await Promise.all([start(['ann#1']), start(['ann#1']), start(['ann#1'])]);
    const logIn = async (gateway: Gateway, name: string) =>
      (
        await gateway.checkCredentials(id(name), 'secret', {
          authorization: 'Bearer s',
          'user-agent': 'mxgate_synapse',
        })
      ).json.auth.mxid;

    expect(await Promise.all(gateways.map((gateway) => logIn(gateway, 'ann')))).toEqual(
      gateways.map(() => id('ann')),
    );
    expect(
      gateways
        .map(({ logText }) => logText())
        .join()
        .match(/is now linked/g),
    ).toHaveLength(1);
    expect(await logIn(await start(['anna#1']), 'anna')).toBe(id('ann'));
    await expect.poll(() => homeserver.requests).toHaveLength(1);
  });
});
