import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { State } from '../../src/state/state.ts';
import { configFile, mxgate } from '../support/command.ts';
import { byEmail, recordingLogger, settingsFrom } from '../support/gateway.ts';
import {
  actingAs,
  identityCaller,
  identityGateway,
  identityUser,
  KIM_ID,
  startRestStore,
  V2,
} from '../support/identity.ts';
import { during } from '../support/lifetime.ts';
import { ma1sdKeys, ma1sdTables } from '../support/ma1sd.ts';
import { KIM } from '../support/people.ts';
import { PGBOUNCER, startPgBouncer } from '../support/pgbouncer.ts';
import { POSTGRES, type Postgres, startPostgres } from '../support/postgres.ts';
import { describeWith } from '../support/requires.ts';
import { startSmtp } from '../support/smtp.ts';

describeWith([POSTGRES, PGBOUNCER], 'state in PostgreSQL', () => {
  let postgres: Postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(() => postgres.stop());

  async function newDatabase(name: string, more = {}) {
    await postgres.run(`CREATE DATABASE ${name} OWNER mxgate`);
    const postgresql = {
      database: `//127.0.0.1:${postgres.port}/${name}`,
      username: 'mxgate',
      password: postgres.password,
    };
    return {
      config: { 'storage.backend': 'postgresql', 'storage.provider.postgresql': { ...postgresql, ...more } },
      sql: (text: string) => postgres.run(text, [], name),
    };
  }

  it('gives two gateways one key, pepper and set of tokens, and each invite to only one', async () => {
    const holders: Record<string, string> = {};
    const rest = await during(startRestStore(holders));
    const { config, sql } = await newDatabase('shared');
    const timer = { 'invite.resolution': { timer: 1, period: 'seconds' } };
    const { gateway, another, homeserver } = await identityGateway({ ...config, ...rest.config, ...timer });
    const gateways = [gateway, await another()];

    const keys = await Promise.all(gateways.map(({ url }) => identityCaller(url)(`${V2}/pubkey/ed25519:0`)));
    expect(keys.map(({ json }) => json.public_key)).toEqual([expect.any(String), keys[0].json.public_key]);
    const { userId, token } = await identityUser(gateway.url);
    const ann = gateways.map(({ url }) => actingAs(url, userId, token));
    const peppers = await Promise.all(ann.map((there) => there.pepper()));
    expect(peppers).toEqual([expect.any(String), peppers[0]]);

    const invites = await Promise.all(
      Array.from({ length: 80 }, (_, at) => ann[at % 2].invite('new@home.example')),
    );
    holders['new@home.example'] = 'new';
    await Promise.all(gateways.map((each) => each.login(byEmail('new@home.example'))));
    await expect.poll(() => sql('SELECT token FROM mxgate_invites')).toEqual([]);
    const delivered = homeserver.deliveries().map(({ invites }) => invites[0].signed.token);
    expect(delivered.sort()).toEqual(invites.map(({ json }) => json.token).sort());
    expect(gateways.flatMap(({ lines }) => lines.filter(({ level }) => level === 'error'))).toEqual([]);
  });

  it('holds sessions and bindings, over TLS', async () => {
    const smtp = await during(startSmtp());
    const { config } = await newDatabase('bindings', {
      username: 'tls_only',
      'tls.caFile': postgres.certificates.caFile,
    });
    const { signIn, call } = await identityGateway({ ...config, ...smtp.config });
    const ann = await signIn();
    const request = { email: 'ann@home.example', client_secret: 's', send_attempt: Date.now() };
    const { sid } = (await ann.call(`${V2}/validate/email/requestToken`, request)).json;
    await call(/\/_matrix\S+/.exec(smtp.mails[0].text)?.[0] ?? '');

    const { json } = await ann.call(`${V2}/3pid/getValidated3pid?sid=${sid}&client_secret=s`);
    expect(json.validated_at).toBeGreaterThanOrEqual(request.send_attempt);
    await ann.call(`${V2}/3pid/bind`, { sid, client_secret: 's', mxid: ann.userId });
    expect(await ann.holdersOf(request.email)).toEqual([ann.userId, ann.userId]);
  });

  it('answers 503 while the server is down, lets people log in, and heals', async () => {
    const { signIn, gateway } = await identityGateway((await newDatabase('outage')).config);
    const ann = await signIn();
    await postgres.halt();
    const meanwhile = [await ann.call(`${V2}/account`), await gateway.login(byEmail('kim@example.org'))];
    await postgres.resume();
    expect(meanwhile.map(({ status }) => status)).toEqual([503, 200]);
    expect((await ann.call(`${V2}/account`)).status).toBe(200);
    expect(gateway.logText()).not.toContain(postgres.password);
  });

  async function behindPgBouncer(name: string) {
    const bouncer = await during(startPgBouncer(postgres));
    const database = await newDatabase(name, {
      database: `//127.0.0.1:${bouncer.port}/${name}?currentSchema=gate`,
    });
    await database.sql('CREATE SCHEMA gate AUTHORIZATION mxgate');
    return { ...database, bouncer };
  }

  it('opens behind PgBouncer, in the schema that currentSchema names', async () => {
    const { config, sql } = await behindPgBouncer('bounced');
    const { signIn, gateway } = await identityGateway(config);
    expect((await (await signIn()).invite('new@home.example')).status).toBe(200);
    expect((await gateway.checkCredentials(KIM_ID, KIM.password)).json.auth.success).toBe(true);
    expect(await sql('SELECT user_id FROM gate.mxgate_links')).toEqual([{ user_id: KIM_ID }]);
    expect(await sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);
  });

  it.each([
    ['directly', () => newDatabase('locked')],
    ['behind PgBouncer', () => behindPgBouncer('locked_bounced')],
  ])('takes the lock on the links from a gateway that froze with it, %s', async (_, create) => {
    const { config } = await create();
    const frozen = new State(settingsFrom(config).storage, recordingLogger().log);
    onTestFinished(() => frozen.close());
    let thaw: (() => void) | undefined;
    const holding = frozen.use((db) =>
      db.transaction().execute(async (locked) => {
        await locked.updateTable('mxgate_counters').set({ value: 1 }).execute();
        await new Promise<void>((resolve) => (thaw = resolve));
      }),
    );
    await expect.poll(() => thaw).toBeDefined();

    const { gateway } = await identityGateway(config);
    expect((await gateway.checkCredentials(KIM_ID, KIM.password)).json.auth.success).toBe(true);
    thaw?.();
    await expect(holding).rejects.toMatchObject({ status: 503 });
    expect(await frozen.use((db) => db.selectFrom('mxgate_links').selectAll().execute())).toHaveLength(1);
  });

  it('answers 503 while the server is frozen, and heals', async () => {
    const { config, bouncer } = await behindPgBouncer('frozen');
    const ann = await (await identityGateway(config)).signIn();
    bouncer.signal('SIGSTOP');
    const meanwhile = await Promise.all(Array.from({ length: 30 }, () => ann.call(`${V2}/account`)));
    bouncer.signal('SIGCONT');
    expect([...new Set(meanwhile.map(({ status }) => status))]).toEqual([503]);
    expect((await ann.call(`${V2}/account`)).status).toBe(200);
  });

  it('serves reads and sends no mail while the server is read-only, and heals', async () => {
    const smtp = await during(startSmtp());
    const { config, sql } = await newDatabase('read_only');
    const { signIn, gateway } = await identityGateway({ ...config, ...smtp.config });
    const ann = await signIn();
    await ann.invite('new@home.example');
    await sql('ALTER ROLE mxgate IN DATABASE read_only SET default_transaction_read_only = on');
    await sql("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = 'mxgate'");
    await expect.poll(async () => (await ann.call(`${V2}/account`)).status).toBe(200);
    expect([(await ann.invite('new@home.example')).status, smtp.mails.length]).toEqual([503, 1]);
    expect(gateway.warnings()).toContainEqual(expect.stringContaining('read-only'));

    await sql('ALTER ROLE mxgate IN DATABASE read_only RESET ALL');
    await expect.poll(async () => (await ann.invite('new@home.example')).status).toBe(200);
  });

  it("takes the import from ma1sd's tables in the same database", async () => {
    const { path, current } = ma1sdKeys();
    const { config, sql } = await newDatabase('ma1sd');
    await sql(['SET ROLE mxgate', ...ma1sdTables(current.publicKey)].join(';'));
    const { stdout } = await mxgate([
      'import-ma1sd',
      '--json',
      '-c',
      configFile({ ...config, 'key.path': path }),
    ]);
    expect(JSON.parse(stdout)).toMatchObject({ ok: true, invites: { imported: 2 }, terms: { imported: 1 } });
    expect(await sql('SELECT address FROM mxgate_invites ORDER BY 1')).toEqual([
      { address: 'kim@example.org' },
      { address: 'old@home.example' },
    ]);
  });
});
