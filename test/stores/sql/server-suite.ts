import { describe, expect, it } from 'vitest';
import { freePort } from '../../../scripts/servers/ports.ts';
import { makeCertificates } from '../../support/certificates.ts';
import { startStores } from '../../support/gateway.ts';
import { during, folderWith } from '../../support/lifetime.ts';
import { startSilentServer, startWiretap } from '../../support/recorder.ts';
import { email, KIM_FOUND } from './engine-suite.ts';

interface ServerUnderTest {
  port: number;
  password: string;
  certificates: ReturnType<typeof makeCertificates>;
}

/** How the `sql` store reaches a database server that holds the tables of `sqlStoreSuite`. */
export function connectionSuite(type: string, database: string, server: () => ServerUnderTest) {
  const tail = (port = server().port, options = '', host = '127.0.0.1') =>
    `//${host}:${port}/${database}?user=mxgate&password=${server().password}${options}`;

  async function open(block: object) {
    const { store, ...logs } = await during(
      startStores({ sql: { enabled: true, type, 'cache.ttl': '0', ...block } }),
    );
    return { ...logs, ask: () => store.lookup?.(email('kim@example.org')) };
  }

  async function expectFault(block: object, key: string, cause: RegExp) {
    const { ask, warnings, logText } = await open(block);
    expect([await ask(), await ask()]).toMatchObject([{ key }, { key }]);
    expect(warnings()).toEqual([expect.stringMatching(cause)]);
    expect(warnings()[0]).toMatch(new RegExp(`^Store "sql" failed: .* Check ${key}.$`));
    expect(logText()).not.toMatch(/s3cret|kim@/);
  }

  describe('connections', () => {
    it("takes ma1sd's form, a JDBC URL and a URL", async () => {
      const { port, password } = server();
      const url = `${type}://mxgate:${encodeURIComponent(password)}@127.0.0.1:${port}/${database}`;
      for (const connection of [tail(), `jdbc:${type}:${tail()}`, url]) {
        expect(await (await open({ connection })).ask()).toEqual(KIM_FOUND);
      }
    });

    it('shares a few connections among many calls, and replaces those that die', async () => {
      const tap = await during(startWiretap(server().port));
      const { ask, warnings } = await open({ connection: tail(tap.port), poolSize: 1 });
      expect(await Promise.all([ask(), ask(), ask()])).toEqual([KIM_FOUND, KIM_FOUND, KIM_FOUND]);
      expect(tap.sent()).toHaveLength(1);
      tap.dropConnections();
      expect([await ask(), warnings()]).toEqual([KIM_FOUND, []]);
    });

    it('hangs up on a server that falls silent, and recovers', async () => {
      const tap = await during(startWiretap(server().port));
      const { ask } = await open({ connection: tail(tap.port), poolSize: 1, timeout: '500ms' });
      await expect.poll(ask).toEqual(KIM_FOUND);
      tap.state.silent = true;
      expect([await ask(), await ask()]).toMatchObject([{ key: 'sql.timeout' }, { key: 'sql.timeout' }]);
      await expect.poll(() => tap.sockets.size).toBe(0);
      tap.state.silent = false;
      await expect.poll(ask).toEqual(KIM_FOUND);
    });

    it('names the key for a wrong address, database or password', async () => {
      const silent = await during(startSilentServer());
      await expectFault({ connection: tail(await freePort()) }, 'sql.connection', /127.0.0.1:\d+: .*refused/);
      await expectFault({ connection: tail(silent.port), timeout: '100ms' }, 'sql.timeout', /no answer/);
      await expectFault({ connection: tail().replace(database, 'elsewhere') }, 'sql.connection', /elsewhere/);
      await expectFault({ connection: `${tail()}x` }, 'sql.connection', /rejected the user name or password/);
      await expectFault({ connection: tail(), password: 'old-s3cret' }, 'sql.password', /rejected/);
    });

    it('encrypts when a key or the connection string asks for it', async () => {
      const { caFile } = server().certificates;
      const tap = await during(startWiretap(server().port));
      for (const block of [
        { connection: tail(tap.port), 'tls.caFile': caFile },
        { connection: tail(tap.port, `&sslmode=verify-full&sslrootcert=${caFile}`) },
        { connection: tail(tap.port), 'tls.insecureSkipVerify': true },
      ]) {
        expect(await (await open(block)).ask()).toEqual(KIM_FOUND);
      }
      expect(tap.sent().map((bytes) => /mxgate|kim@/.test(bytes))).toEqual([false, false, false]);
    });

    it('shows a client certificate', async () => {
      const { caFile, certFile, keyFile } = server().certificates;
      const connection = `//127.0.0.1:${server().port}/${database}?user=by_certificate`;
      expect(await (await open({ connection, tls: { caFile, certFile, keyFile } })).ask()).toEqual(KIM_FOUND);
      expect(await (await open({ connection, tls: { caFile } })).ask()).toMatchObject({ kind: 'down' });
    });

    it('names the key for a certificate of another authority or for another host', async () => {
      const stranger = makeCertificates(folderWith()).caFile;
      for (const block of [
        { connection: tail(undefined, '&sslmode=require') },
        { connection: tail(), 'tls.caFile': stranger },
      ]) {
        await expectFault(block, 'sql.tls.caFile', /certificate is not trusted/);
      }
      const misnamed = {
        connection: tail(undefined, '', 'localhost'),
        'tls.caFile': server().certificates.caFile,
      };
      await expectFault(misnamed, 'sql.connection', /certificate is not trusted/);
    });
  });

  return { expectFault, tail };
}
