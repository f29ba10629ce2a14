import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { identityCaller, runSql, V2 } from '../support/identity.ts';
import { during } from '../support/lifetime.ts';
import { OPENLDAP } from '../support/openldap.ts';
import { POSTGRES, startPostgres } from '../support/postgres.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { openLdapDirectory } from './directory.ts';
import { startReleasedGateway, unpackRelease } from './released.ts';
import { EXPIRED, idOf, OWN_PASSWORD, REFUSED, Site } from './site.ts';

const NEW_MODULE = fileURLToPath(new URL('../../synapse', import.meta.url));
const FORMAT = 'SELECT max(version) AS format FROM mxgate_migrations';

describeWith([SYNAPSE, OPENLDAP, POSTGRES], 'an upgrade from the last release', () => {
  const site = new Site(openLdapDirectory, unpackRelease);
  const startReleased = (config = {}) =>
    during(startReleasedGateway(site.folder, site.releasedConfig({ config })));
  const publicKey = async () =>
    (await identityCaller(`http://127.0.0.1:${site.front.port}`)(`${V2}/pubkey/ed25519:0`)).json.public_key;
  const notedAccounts = () =>
    runSql(join(site.synapse.folder, 'homeserver.db'), 'SELECT user_id FROM mxgate_account_origins').map(
      ({ user_id }) => user_id,
    );

  it('opens the whole of a database on PostgreSQL', async () => {
    const postgres = await during(startPostgres());
    await postgres.run('CREATE DATABASE state OWNER mxgate');
    const sql = (text: string) => postgres.run(text, [], 'state');
    const database = `//127.0.0.1:${postgres.port}/state`;
    const config = {
      'storage.backend': 'postgresql',
      'storage.provider.postgresql': { database, username: 'mxgate', password: postgres.password },
    };

    const released = await startReleased(config);
    const host = await site.hire('host');
    const identity = await site.identityOf(host);
    const invited = await site.invite(host, 'awaited@example.org');
    const email = 'host@home.example';
    const client_secret = 'a-secret';
    const request = { email, client_secret, send_attempt: 1 };
    const { sid } = (await identity.call(`${V2}/validate/email/requestToken`, request)).json;
    await identity.call(/\/_matrix\S+/.exec(site.smtp.mailsTo(email)[0].text)?.[0] ?? '');
    await identity.call(`${V2}/3pid/bind`, { sid, client_secret, mxid: host.userId });
    const secrets = [await publicKey(), await identity.pepper()];
    await released.stop();
    expect(await sql(FORMAT)).toEqual([{ format: 1 }]);

    await site.startGateway({ config });
    expect([await publicKey(), await identity.pepper()]).toEqual(secrets);
    expect(await identity.holdersOf(email)).toEqual([host.userId, host.userId]);
    await site.directory.add('awaited', { email: 'awaited@example.org' });
    await expect.poll(invited).toEqual([idOf('awaited')]);
    await site.logIn(host);
    await site.directory.rename(host, 'hostess');
    expect(await site.tryLogin('hostess', host.password)).toBe(host.userId);
    expect(await sql(FORMAT)).toEqual([{ format: 2 }]);
    await site.stopGateway();
  });

  it('keeps every ID and invite, and lets no leaver return', async () => {
    const { directory } = site;
    const released = await startReleased();
    const [kim, idle, sly] = [await site.hire('Kim.Rowe'), await site.hire('idle'), await site.hire('sly')];
    const [deleted, unheard] = [await site.hire('deleted'), await site.hire('unheard')];
    const disabled = await site.hire('disabled');
    expect(await site.changePassword(sly, sly.password, site.front)).toMatchObject({ status: 200 });
    expect(await site.tryLogin('sly', OWN_PASSWORD)).toBe(sly.userId);
    // Synapse notes an account's store at a request, but only if the store answers within a second.
    for (const person of [idle, deleted, unheard, disabled])
      await expect.poll(() => site.whoami(person).then(notedAccounts)).toContain(person.userId);
    for (const person of [deleted, unheard]) await directory.remove(person);
    await directory.disable(disabled);
    for (const person of [deleted, unheard, disabled])
      await expect.poll(() => site.whoami(person)).toBe(EXPIRED);
    const invited = await site.invite(kim, 'guest@example.org');
    await released.stop();
    expect(runSql(join(site.folder, 'state.db'), FORMAT)).toEqual([{ format: 1 }]);

    // The new gateway, with the released module. It hears nothing of `idle` and `unheard`.
    await site.startGateway();
    expect(await site.tryEveryWay([kim.username, kim.email], kim.password)).toEqual([kim.userId]);
    const hired = await site.hire('hired');
    for (const person of [deleted, disabled]) expect(await site.whoami(person)).toBe(EXPIRED);
    const namesake = await directory.add('deleted');
    expect(await site.tryEveryWay(['deleted', namesake.email], namesake.password)).toEqual([REFUSED]);
    const doctor = await site.run('mxgate doctor');
    expect(doctor.output).toMatch(
      /WARN +accounts .*earlier release.*\n.*Install the Synapse module of this release/,
    );
    expect(doctor.status).toBe(0);

    await site.synapse.restart({ moduleFolder: NEW_MODULE });
    await expect.poll(() => site.gateway.logText()).toContain(`${unheard.userId} has left`);
    await directory.rename(idle, 'busy');
    expect(await site.tryEveryWay(['sly', sly.email], OWN_PASSWORD)).toEqual([REFUSED]);
    for (const person of [kim, idle, sly, hired]) {
      expect(await site.tryEveryWay([person.username, person.email], person.password)).toEqual([
        person.userId,
      ]);
      expect(await site.whoami(person)).toBe(person.userId);
    }
    for (const { username, email, password } of [namesake, await directory.add('unheard'), disabled])
      expect(await site.tryEveryWay([username, email], password)).toEqual([REFUSED]);
    for (const person of [deleted, unheard, disabled]) expect(await site.whoami(person)).toBe(EXPIRED);

    await directory.enable(disabled);
    expect(await site.tryLogin('disabled', disabled.password)).toBe(disabled.userId);
    expect(await site.whoami(disabled)).toBe(disabled.userId);

    await directory.add('guest', { email: 'guest@example.org' });
    await expect.poll(invited).toEqual([idOf('guest')]);
    expect((await site.run('mxgate doctor')).output).not.toContain('earlier release');
  });
});
