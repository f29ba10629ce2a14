import { once } from 'node:events';
import { createServer } from 'node:http';
import { isJsonObject } from '../../src/matrix/json.ts';
import { freePort } from '../servers/ports.ts';

/** Takes a Matrix client's part in single sign-on: it sends the browser off, and says who came back. */
export async function startStandInApp(
  homeserverUrl: string,
): Promise<{ url: string; stop(): Promise<void> }> {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}/`;
  const login = `${homeserverUrl}/_matrix/client/v3/login`;

  async function redeem(token: string): Promise<string> {
    const reply = await fetch(login, {
      method: 'POST',
      body: JSON.stringify({ type: 'm.login.token', token }),
    });
    const session: unknown = await reply.json();
    return reply.ok && isJsonObject(session)
      ? `You are signed in as ${session.user_id}. A Matrix client would show your rooms now.`
      : `Synapse refused the login token with status ${reply.status}. Each token works once.`;
  }

  const server = createServer(async (request, response) => {
    const token = new URLSearchParams(request.url?.split('?')[1]).get('loginToken');
    if (token === null) {
      response
        .writeHead(302, { Location: `${login}/sso/redirect?redirectUrl=${encodeURIComponent(url)}` })
        .end();
      return;
    }
    const outcome = await redeem(token).catch(String);
    response.writeHead(200, { 'Content-Type': 'text/plain; charset=utf-8' });
    response.end(`${outcome}\n\nTo sign in again, open ${url}\n`);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');

  return {
    url,
    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
