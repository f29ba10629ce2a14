import { Client } from 'ldapts';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { freePort } from '../../../scripts/servers/ports.ts';
import { makeCertificates } from '../../support/certificates.ts';
import { byEmail, startGateway } from '../../support/gateway.ts';
import { during, folderWith } from '../../support/lifetime.ts';
import { OPENLDAP, type OpenLdap, PEOPLE_DN, startOpenLdap } from '../../support/openldap.ts';
import { KIM } from '../../support/people.ts';
import { startRecorder, startSilentServer, startWiretap } from '../../support/recorder.ts';
import { describeWith } from '../../support/requires.ts';
import { listAll, searchIds } from '../contract.ts';
import { email, KIM_ID, logKimIn, openUncached } from './asking.ts';

const SERVICE_PASSWORD = 'service-secret';
const KIMS_PASSWORD = Buffer.from(KIM.password).toString('latin1');
const KIMS_EMAIL = email('kim@example.org');
const START_TLS = '1.3.6.1.4.1.1466.20037';
// A silent server uses up to half of this. The rest must do for a healthy one on a busy machine.
const WITH_SILENCE = { timeout: '8s' };

const at = (...servers: { port: number }[]) => servers.map(({ port }) => `127.0.0.1:${port}`);

describeWith([OPENLDAP], "the LDAP store's connections", () => {
  let ldap: OpenLdap;
  beforeAll(async () => {
    ldap = await startOpenLdap();
  });
  afterAll(() => ldap.stop());

  const open = (connection: object, more = {}) => openUncached(ldap.block(connection, more));
  const tapped = async (connection = {}, more = {}, port = ldap.port) => {
    const tap = await during(startWiretap(port));
    return { tap, ...(await open({ port: tap.port, ...connection }, more)) };
  };

  describe('the pool', () => {
    it('serves one call after another on one connection, with one bind', async () => {
      const { store, tap } = await tapped();
      for (let call = 0; call < 5; call++) await store.lookup?.(KIMS_EMAIL);
      expect(tap.sent().map((stream) => stream.split(SERVICE_PASSWORD).length - 1)).toEqual([1]);
    });

    it('opens no more than poolSize connections for calls at once, and closes them at the end', async () => {
      const { store, tap } = await tapped({ poolSize: 3 });
      const results = await Promise.all(
        Array.from({ length: 40 }, (_, n) => store.lookup?.(email(`${n}@x`))),
      );
      expect(results).toEqual(Array(40).fill({ kind: 'not-found' }));
      expect(tap.sent()).toHaveLength(3);
      await store.close();
      await expect.poll(() => tap.sockets.size).toBe(0);
    });

    it('checks every password with the server, on one connection that does nothing else', async () => {
      const { store, tap } = await tapped();
      const verdicts = [await logKimIn(store), await logKimIn(store, 'wrong-one'), await logKimIn(store)];
      await store.lookup?.(KIMS_EMAIL);
      expect(verdicts).toEqual(['accepted', 'refused', 'accepted']);
      const [searches, binds, ...others] = tap.sent();
      expect([searches.includes(KIMS_PASSWORD), others]).toEqual([false, []]);
      expect(binds.split(KIMS_PASSWORD)).toHaveLength(3);
      expect(binds).not.toMatch(/mail|service-secret/);
    });

    it('checks a password anew when the server hangs up on a connection that was idle', async () => {
      const { store, tap, warnings } = await tapped();
      await logKimIn(store);
      tap.state.hangUpOn = KIMS_PASSWORD;
      expect([await logKimIn(store), tap.sent().length, warnings()]).toEqual(['accepted', 3, []]);
    });

    it('keeps right and wrong passwords apart when they come at once', async () => {
      const { store } = await open({ poolSize: 2 });
      const passwords = Array.from({ length: 30 }, (_, n) => (n % 2 ? KIM.password : 'wrong'));
      expect(await Promise.all(passwords.map((password) => logKimIn(store, password)))).toEqual(
        passwords.map((password) => (password === 'wrong' ? 'refused' : 'accepted')),
      );
    });

    it('binds again after a dropped connection, and no call fails', async () => {
      const { store, tap, warnings } = await tapped();
      await store.lookup?.(KIMS_EMAIL);
      tap.dropConnections();
      expect(await store.lookup?.(KIMS_EMAIL)).toMatchObject({ kind: 'found' });
      expect(tap.sent().map((stream) => stream.includes(SERVICE_PASSWORD))).toEqual([true, true]);
      expect(warnings()).toEqual([]);
    });

    it('replaces connections that a firewall has silently forgotten, within the call', async () => {
      const { store, tap } = await tapped({}, WITH_SILENCE);
      await Promise.all([1, 2, 3].map((n) => store.lookup?.(email(`${n}@x`))));
      for (const socket of tap.sockets) socket.removeAllListeners('data');
      expect(await store.lookup?.(KIMS_EMAIL)).toMatchObject({ kind: 'found' });
      await expect.poll(() => tap.sockets.size).toBe(1);
    });
  });

  it('refuses an empty password without a bind, although the server would accept it', async () => {
    const client = new Client({ url: `ldap://127.0.0.1:${ldap.port}` });
    await expect(client.bind(`uid=Kim.Lane,${PEOPLE_DN}`, '')).resolves.toBeUndefined();
    await client.unbind();

    const tap = await during(startWiretap(ldap.port));
    const gateway = await during(startGateway(undefined, { ldap: ldap.block({ port: tap.port }) }));
    for (const password of ['', undefined, ' ', '\0'])
      expect((await gateway.checkCredentials(KIM_ID, password)).json.auth.success).toBe(false);
    expect(
      tap
        .sent()
        .join()
        .match(/uid=Kim.Lane/g),
    ).toHaveLength(2);
  });

  describe.each(['tls', 'startTls'])('with %s', (mode) => {
    const secured = (connection = {}) =>
      tapped(
        { [mode]: true, caFile: ldap.caFile, ...connection },
        {},
        mode === 'tls' ? ldap.tlsPort : ldap.port,
      );
    // Each text is too long to turn up in encrypted bytes by chance. Every search for people holds the base DN.
    const IN_CLEAR = /service-secret|"pass"|cn=mxgate|kim\.lane|ou=people/i;

    it('trusts the private CA, and sends nothing in clear, before or after a dropped connection', async () => {
      const { store, tap } = await secured();
      expect(await logKimIn(store)).toBe('accepted');
      tap.dropConnections();
      expect(await logKimIn(store)).toBe('accepted');
      expect(await searchIds(store, 'kim')).toEqual([KIM_ID]);
      expect((await listAll(store)).result).toEqual({ kind: 'complete' });

      expect(tap.sent().map((stream) => stream.includes(START_TLS))).toEqual(
        Array(6).fill(mode === 'startTls'),
      );
      expect(tap.sent().join()).not.toMatch(IN_CLEAR);
    });

    it.each([
      ['no CA', 'caFile', 'not trusted', () => ({ caFile: undefined })],
      ['another CA', 'caFile', 'not trusted', () => ({ caFile: makeCertificates(folderWith()).caFile })],
      ['another host name', 'host', 'for another name', () => ({ host: 'localhost' })],
    ])('stops at %s, and names connection.%s', async (_, key, cause, connection) => {
      const { store, tap, warnings } = await secured(connection());
      expect(await logKimIn(store)).toBe('down');
      expect(warnings()).toEqual([
        expect.stringMatching(`"ldap".*${cause}.*Check ldap.connection.${key}\\.`),
      ]);
      expect(tap.sent().join()).not.toMatch(IN_CLEAR);
    });

    it('accepts any certificate with insecureSkipVerify, and warns of it', async () => {
      const { store, warnings } = await secured({ caFile: undefined, insecureSkipVerify: true });
      expect(await logKimIn(store)).toBe('accepted');
      expect(warnings()).toEqual([expect.stringContaining('ldap.connection.insecureSkipVerify')]);
    });
  });

  describe('with a server that demands a client certificate', () => {
    let strict: OpenLdap;
    beforeAll(async () => {
      strict = await startOpenLdap({ global: ['TLSVerifyClient demand'] });
    });
    afterAll(() => strict.stop());

    const secured = (mode: string, files = {}) =>
      openUncached(
        strict.block({
          [mode]: true,
          port: mode === 'tls' ? strict.tlsPort : strict.port,
          caFile: strict.caFile,
          ...files,
        }),
      );

    it.each(['tls', 'startTls'])('logs in over %s with one, and names certFile without', async (mode) => {
      const { certFile, keyFile } = strict;
      expect(await logKimIn((await secured(mode, { certFile, keyFile })).store)).toBe('accepted');
      const { store, warnings } = await secured(mode);
      expect(await logKimIn(store)).toBe('down');
      expect(warnings()).toEqual([expect.stringContaining('connection.certFile')]);
    });

    it("refuses another certificate's key, and a certificate without TLS", async () => {
      const { certFile, keyFile } = strict;
      await expect(secured('tls', { certFile, keyFile: ldap.keyFile })).rejects.toThrow(
        /keyFile.*not the key/,
      );
      await expect(open({ certFile, keyFile })).rejects.toThrow(/certFile.*needs tls/);
    });
  });

  describe('with several servers', () => {
    it.each([
      ['dead', async () => ({ port: await freePort() }), 'refused'],
      ['silent', () => during(startSilentServer()), 'no answer'],
    ])('passes over a %s one, says so once, and stays with the next', async (_, start, cause) => {
      const second = await during(startWiretap(ldap.port));
      const { store, warnings } = await open({ host: at(await start(), second) }, WITH_SILENCE);
      expect([await logKimIn(store), await logKimIn(store)]).toEqual(['accepted', 'accepted']);
      expect(second.sent()).toHaveLength(2);
      expect(warnings()).toEqual([expect.stringMatching(`replica ${at(second)}.*${cause}.*connection.host`)]);
    });

    it('moves on within the call when the server in use goes silent, and back when the next dies', async () => {
      const [first, second] = [await during(startWiretap(ldap.port)), await during(startWiretap(ldap.port))];
      const { store, warnings } = await open({ host: at(first, second) }, WITH_SILENCE);
      await logKimIn(store);
      first.state.silent = true;
      expect(await logKimIn(store)).toBe('accepted');
      expect(second.sent().join()).toContain(KIMS_PASSWORD);
      expect(warnings()).toEqual([expect.stringContaining(`${at(first)}: no answer`)]);

      first.state.silent = false;
      await second.stop();
      expect(await logKimIn(store)).toBe('accepted');
    });

    it.each([
      ["a user's", {}, 'refused'],
      ["the service account's", { bindPassword: 'wrong' }, 'down'],
    ])('does not try %s wrong password on a replica', async (_, connection, verdict) => {
      const [first, second] = [await during(startWiretap(ldap.port)), await during(startWiretap(ldap.port))];
      const { store } = await open({ host: at(first, second), ...connection });
      expect(await logKimIn(store, 'wrong')).toBe(verdict);
      expect(first.sent().filter((stream) => stream.includes('wrong'))).toHaveLength(1);
      expect(second.sent()).toEqual([]);
    });

    it('names them all in one line when all are down', async () => {
      const host = at({ port: await freePort() }, { port: await freePort() }).sort();
      const { store, warnings } = await open({ host });
      expect([await logKimIn(store), await logKimIn(store)]).toEqual(['down', 'down']);
      expect(warnings()).toEqual([expect.stringMatching(`${host[0]}.*${host[1]}.*ldap.connection.host`)]);
    });
  });

  describe('while the server is silent', () => {
    async function startLogins(timeout: string) {
      const silent = await during(startSilentServer());
      const homeserver = await during(
        startRecorder(({ url }) => (url.endsWith('/login') ? [403, { errcode: 'M_FORBIDDEN' }] : {})),
      );
      const block = ldap.block({ port: silent.port }, { timeout });
      const gateway = await during(startGateway(homeserver.url, { ldap: block }));
      const waiting = [
        gateway.checkCredentials(KIM_ID, KIM.password),
        gateway.login(byEmail('kim@example.org')),
      ];
      return { silent, gateway, waiting };
    }

    it('the gateway answers with a JSON error, and hangs up', async () => {
      const { silent, waiting } = await startLogins('500ms');
      expect(await Promise.all(waiting)).toMatchObject(
        Array(2).fill({ status: 503, json: { errcode: expect.stringMatching(/^M_/) } }),
      );
      await expect.poll(() => silent.sockets.size).toBe(0);
    });

    it('the gateway goes on forwarding', async () => {
      const { silent, gateway, waiting } = await startLogins('30s');
      await expect.poll(() => silent.sockets.size).toBeGreaterThanOrEqual(2);
      const sync = fetch(`${gateway.url}/_matrix/client/v3/sync`);
      expect(await Promise.race([sync, ...waiting])).toMatchObject({ status: 200 });
      await silent.stop();
      await Promise.all(waiting);
    });
  });
});
