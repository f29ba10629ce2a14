import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import Database from 'libsql';
import { expect, it } from 'vitest';
import { SYNAPSE_PYTHON } from '../../scripts/servers/synapse.ts';
import { during } from '../support/lifetime.ts';
import { startMariaDb } from '../support/mariadb.ts';
import { OPENLDAP } from '../support/openldap.ts';
import { POSTGRES, startPostgres } from '../support/postgres.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { registerUser } from '../support/synapse-accounts.ts';
import { installWordpress, WORDPRESS } from '../support/wordpress.ts';
import { openLdapDirectory } from './directory.ts';
import { accountScenarios } from './scenarios.ts';
import { EXPIRED, idOf, OWN_PASSWORD, REFUSED, Site } from './site.ts';

describeWith([SYNAPSE, OPENLDAP], 'accounts, with Synapse and OpenLDAP', () => {
  const site = new Site(openLdapDirectory);
  accountScenarios(site);

  describeWith(WORDPRESS, 'a WordPress account that is marked as spam', () => {
    it('counts as a leaver, and is gone from search, lookups and profiles', async () => {
      const database = await during(startMariaDb());
      const [blogger, lurker] = ['blogger', 'lurker'].map((username) => ({
        username,
        password: 'Blog-pass-1',
        email: `${username}@blog.example`,
        roles: [],
      }));
      installWordpress(database, 'wp_').addUsers([blogger, lurker]);
      await database.run('ALTER TABLE wp_users ADD spam tinyint NOT NULL DEFAULT 0');
      const sql = {
        connection: `//127.0.0.1:${database.port}/site?user=mxgate`,
        password: database.password,
      };
      const store = { kind: 'wordpress', enabled: true, sql, 'cache.ttl': '0', 'index.enabled': false };
      await site.reconfigure({ laterStores: [store] });

      const [colleague, session] = [await site.hire('reader'), await site.logIn(blogger)];
      // Synapse itself goes on showing someone who has an account there.
      const sightings = async () => [
        await site.search(colleague, 'lurker'),
        (await site.profile(colleague, idOf('lurker'))).status,
        await site.lookUp(colleague, blogger.email),
      ];
      expect(await sightings()).toEqual([[idOf('lurker')], 200, session.userId]);

      await database.run("UPDATE wp_users SET spam = 1 WHERE user_login <> 'admin'");
      expect(await sightings()).toEqual([[], 404, undefined]);
      expect(await site.tryEveryWay(['blogger', blogger.email], blogger.password)).toEqual([REFUSED]);
      await expect.poll(() => site.whoami(session)).toBe(EXPIRED);
    });
  });

  // It comes last, because Synapse has no database afterwards.
  describeWith([POSTGRES], 'synapse_port_db', () => {
    async function portToPostgres(port: number) {
      const { folder } = site.synapse;
      await expect
        .poll(() => site.admin.call('GET', '/v1/background_updates/status'))
        .toEqual({ enabled: true, current_updates: {} });
      const sqlite = new Database(join(folder, 'homeserver.db'), { timeout: 5000 });
      sqlite.exec(`VACUUM INTO '${join(folder, 'snapshot.db')}'`);
      sqlite.close();

      const args = { host: '127.0.0.1', port, user: 'postgres', database: 'postgres' };
      const database = { name: 'psycopg2', args };
      const settings = JSON.parse(readFileSync(join(folder, 'homeserver.yaml'), 'utf8'));
      writeFileSync(join(folder, 'ported.yaml'), JSON.stringify({ ...settings, modules: [], database }));
      await promisify(execFile)(
        SYNAPSE_PYTHON.replace(/python$/, 'synapse_port_db'),
        ['--sqlite-database', 'snapshot.db', '--postgres-config', 'ported.yaml'],
        { cwd: folder },
      );
      await site.synapse.restart({ settings: { database } });
    }

    it('lets no leaver back in, and takes nothing from those who stay', { timeout: 360_000 }, async () => {
      const postgres = await during(startPostgres());
      for (const localpart of ['oldhand', 'retired'])
        await registerUser(site.synapse, { localpart, password: OWN_PASSWORD });
      const [oldHand, retired] = [await site.hire('oldhand'), await site.hire('retired')];
      const [stayer, leaver] = [await site.hire('stayer'), await site.hire('leaver')];
      for (const person of [stayer, leaver]) await site.changePassword(person, person.password, site.synapse);
      for (const person of [retired, leaver]) await site.directory.remove(person);
      await expect.poll(() => site.whoami(leaver)).toBe(EXPIRED);

      const keptOut = ['stayer', 'leaver', 'retired'];
      await site.whileGatewayIsDown(async () => {
        await portToPostgres(postgres.port);
        for (const name of keptOut)
          expect(await site.tryLogin(name, OWN_PASSWORD, site.synapse)).toBe(REFUSED);
      });
      expect(await site.tryEveryWay(keptOut, OWN_PASSWORD)).toEqual([REFUSED]);
      for (const person of [retired, leaver]) expect(await site.whoami(person)).toBe(EXPIRED);
      expect(await site.tryEveryWay(['oldhand'], OWN_PASSWORD)).toEqual([oldHand.userId]);
      expect(await site.whoami(stayer)).toBe(stayer.userId);

      await site.directory.setAddress(stayer, 'stayer@example.org');
      // The first check after the move is slow, and mxgate then rests three times as long.
      await expect.poll(() => site.addressesInSynapse(stayer), { timeout: 90_000 }).toEqual([stayer.email]);
    });
  });
});
