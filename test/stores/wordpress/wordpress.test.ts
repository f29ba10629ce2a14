import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { makeCertificates } from '../../support/certificates.ts';
import { startGateway, startStores } from '../../support/gateway.ts';
import { during, folderWith } from '../../support/lifetime.ts';
import { type MariaDb, startMariaDb } from '../../support/mariadb.ts';
import { KIM, PEOPLE, ROSALIND } from '../../support/people.ts';
import { type Answer, startRecorder } from '../../support/recorder.ts';
import { describeWith } from '../../support/requires.ts';
import { installWordpress, WORDPRESS, type Wordpress } from '../../support/wordpress.ts';
import { followsChanges, refTo } from '../changing-entries.ts';
import { listAll, searchIds, storeContract } from '../contract.ts';
import { email, KIM_FOUND } from '../sql/engine-suite.ts';
import { exampleConfigs } from '../sql/manual.ts';

const [EXAMPLE, PLUGIN_EXAMPLE, PHONE_EXAMPLE] = exampleConfigs('wordpress');
const ANN = {
  ...{
    username: 'Ann Lee',
    password: 'Ann-pass-9',
    displayName: 'Ann & Co',
    email: 'ann@example.org',
    roles: [],
  },
  meta: { nickname: 'Pixie', last_name: 'Featherstone', billing_phone: '(020) 7946-0018' },
};
// Her login is Rosalind's address.
const NAMESAKE = {
  username: 'ros@mail.example.org',
  password: 'Other-pass-10',
  email: 'n@example.org',
  roles: [],
};
const ANN_ID = '@ann=20lee:example.org';

describeWith(WORDPRESS, 'the WordPress store', () => {
  let database: MariaDb;
  let site: Wordpress;
  let usualSite: Wordpress;

  beforeAll(async () => {
    database = await startMariaDb();
    site = installWordpress(database, 'site7_');
    site.addUsers([...PEOPLE, ANN]);
    usualSite = installWordpress(database, 'wp_');
    usualSite.addUsers([ROSALIND, NAMESAKE, { ...ANN, username: 'usual' }]);
  });
  afterAll(() => database?.stop());

  const reach = () => ({
    connection: `//127.0.0.1:${database.port}/site?user=mxgate`,
    password: database.password,
  });
  const block = (sql: object = {}) => ({
    ...EXAMPLE.wordpress,
    sql: { ...EXAMPLE.wordpress.sql, ...reach(), ...sql },
  });
  const open = (wordpress: object = block(), more: object = {}) =>
    during(startStores({ wordpress: { ...wordpress, 'cache.ttl': '0' }, ...more }));

  storeContract({
    kind: 'wordpress',
    block,
    server: () => database,
    lacks: { phones: 'WordPress has no field for one.', 'nameless people': 'It fills in the login.' },
  });

  describe('tables', () => {
    it('searches nicknames and last names, and shows names without HTML escapes', async () => {
      const { store } = await open();
      for (const word of ['pixi', 'feather', '&']) {
        const result = await store.search?.({ words: [word], threepids: false });
        expect(result).toMatchObject({ people: [{ userId: ANN_ID, displayName: 'Ann & Co' }] });
      }
    });

    it('reads roles, without those that were taken away', async () => {
      site.run(
        "get_user_by('login', 'Ann Lee')->add_role('editor'); get_user_by('login', 'Ann Lee')->add_cap('devs', false);",
      );
      const { store } = await open();
      expect(await store.profile?.(ANN_ID)).toMatchObject({ person: { roles: ['subscriber', 'editor'] } });
    });

    it('takes no address or login with other accents for the same', async () => {
      const { store } = await open();
      expect(await store.lookup?.(email('kím@example.org'))).toEqual({ kind: 'not-found' });
      expect(await store.authenticate?.('@k=c3=adm.lane:example.org', KIM.password)).toEqual({
        kind: 'not-found',
      });
    });

    it.each([
      ['%TABLE_PREFIX%', 'site7_', ANN_ID],
      ['${wordpress.sql.tablePrefix}', 'site7_', ANN_ID],
      ['${wordpress.sql.tablePrefix}', null, '@usual:example.org'],
    ])('replaces %s with the prefix %s', async (token, tablePrefix, userId) => {
      const name = `SELECT user_login, display_name FROM ${token}users WHERE display_name LIKE lower(?)`;
      const { store } = await open(block({ tablePrefix, 'query.directory.name': name }));
      expect(await searchIds(store, 'co')).toEqual([userId]);
      expect(await store.lookup?.(email(ANN.email))).toMatchObject({ kind: 'found', userId });
    });

    it("finds a phone with the manual's query", async () => {
      const { store } = await open(block(), { ...PHONE_EXAMPLE, 'threepid.defaultRegion': 'GB' });
      expect(await store.lookup?.({ medium: 'msisdn', address: '442079460018' })).toMatchObject({
        kind: 'found',
        userId: ANN_ID,
      });
      expect(await store.lookup?.(email('kim@example.org'))).toMatchObject(KIM_FOUND);
    });

    it.each([
      [{ tablePrefix: 'blog_' }, /blog_user.* Check wordpress.sql.tablePrefix/],
      [{ password: 'old-s3cret' }, /rejected .* Check wordpress.sql.password/],
    ])('names the key for %j', async (sql, line) => {
      const { store, warnings } = await open(block(sql));
      await store.check();
      expect(warnings()).toEqual([expect.stringMatching(line)]);
    });

    it("answers a search with the homeserver's match while the database is down", async () => {
      const results = [{ user_id: '@kimberly:example.org' }];
      const homeserver = await during(startRecorder(() => ({ limited: false, results })));
      const wordpress = block({ connection: `//localhost/site?socket=${database.socket}.gone` });
      const gateway = await during(startGateway(homeserver.url, { wordpress }));
      expect(await gateway.search('kim')).toMatchObject({ status: 200, json: { results } });
      expect(gateway.warnings()).toContainEqual(expect.stringContaining('Check wordpress.sql.connection'));
    });
  });

  describe('a multisite network', () => {
    beforeAll(() =>
      database.run(
        'ALTER TABLE site7_users ADD spam tinyint NOT NULL DEFAULT 0, ADD deleted tinyint NOT NULL DEFAULT 0',
      ),
    );
    const add = async (username: string) =>
      site.addUsers([{ username, password: 'a-pass', email: `${username}@example.org`, roles: [] }]);
    const change = (name: string, setting: string) =>
      database.run(`UPDATE site7_users SET ${setting} WHERE user_login = '${name}'`);

    followsChanges({
      open: () => open({ ...block(), 'profile.enabled': false }),
      add,
      rename: (from, to) => change(from, `user_login = '${to}'`),
      disable: (name) => change(name, 'spam = 1'),
      remove: async (name) => site.run("wp_delete_user(get_user_by('login', $input)->ID);", name),
      isCertain: true,
    });

    const ownQueries = {
      'query.directory.name': 'SELECT user_login, display_name FROM site7_users WHERE user_login LIKE ?',
      'query.threepid.email': 'SELECT user_login AS uid FROM site7_users WHERE user_email = ?',
    };
    it.each([
      ['spam', 'built-in', {}],
      ['deleted', 'own', ownQueries],
    ])('hides an account marked as %s from %s queries', async (mark, _, queries) => {
      const name = `was${mark}`;
      await add(name);
      const { store } = await open(block(queries));
      const { userId, key } = await refTo(store, name);
      const answersWith = async (text: string) =>
        [
          await store.lookup?.(email(`${name}@example.org`)),
          await store.search?.({ words: [name], threepids: false }),
          await store.search?.({ words: [`${name}@`], threepids: true }),
          await store.profile?.(userId),
          await listAll(store),
        ].filter((answer) => JSON.stringify(answer).includes(text));

      expect(await answersWith(`"key":"${key}"`)).toHaveLength(5);
      await change(name, `${mark} = 1`);
      expect([await answersWith(userId), await answersWith('"down"')]).toEqual([[], []]);
    });
  });

  describe('stored hashes', () => {
    const verdicts = async (...passwords: string[]) => {
      const { store } = await open(block({ tablePrefix: 'wp_' }));
      const results = passwords.map((password) => store.authenticate?.('@usual:example.org', password));
      return (await Promise.all(results)).map((result) => result?.kind);
    };

    it("accepts a password with quotes as WordPress's own forms store it, and trims as it does", async () => {
      const accepted = usualSite.run(
        `$_POST = wp_slash(['pass1' => $input, 'pass2' => $input, 'email' => 'ann@example.org', 'nickname' => 'a']);
        edit_user(get_user_by('login', 'usual')->ID);
        echo wp_authenticate('usual', wp_slash(" $input "))->user_login;`,
        'it\'s "new"',
      );
      expect(accepted).toBe('usual');
      expect(await verdicts(' it\'s "new" ', 'its new', ' ')).toEqual(['accepted', 'refused', 'refused']);
    });

    it('verifies the bcrypt of 6.8, past 72 bytes', async () => {
      const long = 'x'.repeat(80);
      // An older WordPress cannot make this hash, so PHP does.
      usualSite.run(
        `$digest = base64_encode(hash_hmac('sha384', $input, 'wp-sha384', true));
        $hash = version_compare($wp_version, '6.8', '>=')
          ? wp_hash_password($input) : '$wp' . password_hash($digest, PASSWORD_BCRYPT);
        $wpdb->update($wpdb->users, ['user_pass' => $hash], ['user_login' => 'usual']);`,
        `${long}a`,
      );
      expect(await verdicts(`${long}a`, `${long}b`)).toEqual(['accepted', 'refused']);
    });

    it('refuses an account that a network marked as spam', async () => {
      usualSite.run("wp_set_password('spam-pass', get_user_by('login', 'usual')->ID);");
      await database.run('ALTER TABLE wp_users ADD spam tinyint NOT NULL DEFAULT 0');
      expect(await verdicts('spam-pass')).toEqual(['accepted']);
      await database.run("UPDATE wp_users SET spam = 1 WHERE user_login = 'usual'");
      expect(await verdicts('spam-pass')).toEqual(['refused']);
    });
  });

  describe('the JWT plugin', () => {
    const ROSALIND_ID = '@rokafor:example.org';

    /** Speaks as the plugin does, and leaves the verdict to the real WordPress. */
    const plugin: Answer = ({ json }) => {
      const code = `$user = wp_authenticate($input['username'], $input['password']);
        echo json_encode(is_wp_error($user) ? [403, ['code' => '[jwt_auth] ' . $user->get_error_code()]]
          : ['token' => 'a.b.c', 'user_email' => $user->user_email, 'user_display_name' => $user->display_name]);`;
      return JSON.parse(usualSite.run(code, json));
    };

    async function openWith(answer: Answer, more: object = { sql: reach() }, tls?: object) {
      const web = await during(startRecorder(answer, tls));
      const base = `${web.url}/blog/index.php/`;
      return {
        web,
        ...(await open({
          ...PLUGIN_EXAMPLE.wordpress,
          'rest.base': base,
          'sql.connection': null,
          timeout: '50s',
          ...more,
        })),
      };
    }

    it.each([
      ['with the database', () => ({ sql: reach() })],
      ['alone', () => ({})],
    ])('decides on passwords %s, and gives an email address no ID', async (_, more) => {
      const { store, web } = await openWith(plugin, more());
      expect(await store.check()).toEqual({ kind: 'up' });
      expect(await store.authenticate?.(ROSALIND_ID, ROSALIND.password)).toMatchObject({
        person: {
          userId: ROSALIND_ID,
          displayName: 'Rosalind Okafor',
          threepids: [email('ros@mail.example.org')],
        },
      });
      expect(await store.authenticate?.(ROSALIND_ID, 'wrong')).toEqual({ kind: 'refused' });
      expect(await store.authenticate?.('@n=40example.org:example.org', NAMESAKE.password)).toEqual({
        kind: 'not-found',
      });
      expect(await store.authenticate?.('@r=c3=b3kafor:example.org', ROSALIND.password)).toEqual({
        kind: 'not-found',
      });
      expect(web.requests.map(({ method, url, json }) => [method, url, json])).toEqual(
        [ROSALIND.password, 'wrong'].map((password) => [
          ...['POST', '/blog/index.php/wp-json/jwt-auth/v1/token', { username: 'rokafor', password }],
        ]),
      );
    });

    it('does not let the owner of an address in as someone whose login it is', async () => {
      const { store } = await openWith(plugin);
      const userId = '@ros=40mail.example.org:example.org';
      expect(await store.authenticate?.(userId, ROSALIND.password)).toEqual({ kind: 'refused' });
      expect(await store.authenticate?.(userId, NAMESAKE.password)).toMatchObject({ person: { userId } });
    });

    it.each([
      [200, '<html>', /without a token/],
      [301, {}, /answered 301/],
      [403, { code: 'jwt_auth_bad_config' }, /JWT_AUTH_SECRET_KEY/],
      [404, { code: 'rest_no_route' }, /plugin active/],
      [500, {}, /answered 500/],
    ])('takes %i %j as an outage, and recovers', async (status, body, cause) => {
      const answers = [[status, body], { token: 'a.b.c' }];
      const { store, warnings, logText } = await openWith(() => answers.shift());
      expect(await store.authenticate?.(ROSALIND_ID, 'typed-pass')).toMatchObject({
        key: 'wordpress.rest.base',
      });
      expect(await store.authenticate?.(ROSALIND_ID, 'typed-pass')).toMatchObject({ kind: 'accepted' });
      expect(warnings()).toEqual([expect.stringMatching(cause)]);
      expect(logText()).not.toContain('typed-pass');
    });

    it('trusts a private authority only when told to', async () => {
      const { caFile, cert, key } = makeCertificates(folderWith());
      const check = async (more: object) => (await openWith(plugin, more, { cert, key })).store.check();
      expect(await check({})).toMatchObject({ key: 'wordpress.rest.caFile' });
      expect(await check({ 'rest.caFile': caFile })).toEqual({ kind: 'up' });
    });
  });
});
