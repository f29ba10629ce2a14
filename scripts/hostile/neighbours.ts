import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import dns from 'dns-packet';
import { SMTPServer } from 'smtp-server';
import { generateSeed, signingKeyFromSeed, signJson } from '../../src/matrix/signed-json.ts';
import { freePort } from '../servers/ports.ts';

export const USER_ID = '@kim:example.org';
export const CLIENT_TOKEN = 'client-token';
export const HOMESERVER_KEY = signingKeyFromSeed('ed25519:a', generateSeed());

const NO_SUCH_NAME = 3;

/**
 * Stand-ins on loopback for all that a gateway calls. One HTTP server is the homeserver, a REST store, another
 * identity server and Twilio. They take whatever they get, so that every failure is the gateway's own.
 */
export async function startNeighbours() {
  let lastSms = '';

  function answer({ url = '', headers }: IncomingMessage, body: string): [number, object] {
    const [path = ''] = url.split('?');
    if (path.includes('/backend/')) {
      const lookup = path.endsWith('/bulk') ? [] : undefined;
      return [200, { auth: { success: false }, lookup, limited: false, results: [], profile: {} }];
    }
    if (path.endsWith('/Messages.json')) lastSms = new URLSearchParams(body).get('Body') ?? '';
    if (path.endsWith('/userinfo')) return [200, { sub: USER_ID }];
    if (path === '/_matrix/client/versions') return [200, { versions: ['v1.11'] }];
    if (path === '/_matrix/key/v2/server') {
      const verify_keys = { [HOMESERVER_KEY.id]: { key: HOMESERVER_KEY.publicKey } };
      const keys = { server_name: 'example.org', valid_until_ts: Date.now() + 3_600_000, verify_keys };
      return [200, signJson(keys, 'example.org', HOMESERVER_KEY)];
    }
    if (!/whoami|search|profile/.test(path)) return [200, {}];
    return headers.authorization === `Bearer ${CLIENT_TOKEN}`
      ? [200, { user_id: USER_ID, limited: false, results: [] }]
      : [401, { errcode: 'M_UNKNOWN_TOKEN' }];
  }

  const http = createServer(
    { maxHeaderSize: 2 ** 20, keepAliveTimeout: 600_000, requireHostHeader: false },
    async (request, response) => {
      const [status, json] = answer(request, await text(request).catch(() => ''));
      response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(json));
    },
  );
  const httpPort = await freePort();
  await once(http.listen(httpPort, '127.0.0.1'), 'listening');

  const smtp = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 1,
  }).on('error', () => {});
  const smtpPort = await freePort();
  await once(smtp.listen(smtpPort, '127.0.0.1'), 'listening');

  const nameServer = createSocket('udp4').on('message', (query, { port, address }) => {
    const { id, questions } = dns.decode(query);
    const flags = dns.RECURSION_AVAILABLE | NO_SUCH_NAME;
    nameServer.send(dns.encode({ type: 'response', id, flags, questions }), port, address);
  });
  await once(nameServer.bind(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${httpPort}`,
    smtpPort,
    dnsPort: nameServer.address().port,
    lastSms: () => lastSms,
    async stop(): Promise<void> {
      http.close().closeAllConnections();
      nameServer.close();
      await new Promise<void>((resolve) => smtp.close(resolve));
    },
  };
}

export type Neighbours = Awaited<ReturnType<typeof startNeighbours>>;
