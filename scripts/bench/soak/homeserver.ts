import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { freePort } from '../../servers/ports.ts';

/** A homeserver whose every answer depends on the request, so that a mixed-up answer shows. */
export async function startEchoingHomeserver(): Promise<{ port: number; stop(): void }> {
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const [status, json] = answer(request.url ?? '', body);
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(json));
  });
  // Longer than the soak, so that only the gateway closes a connection.
  server.keepAliveTimeout = 0;
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return { port, stop: () => server.close().closeAllConnections() };
}

function answer(url: string, body: string): [number, object] {
  if (url.endsWith('/user_directory/search')) return [200, { limited: false, results: [] }];
  if (!url.endsWith('/login')) return [200, { url, body }];
  const { user } = JSON.parse(body).identifier;
  return user ? [200, { user_id: `@${user}:example.org` }] : [403, { errcode: 'M_FORBIDDEN' }];
}
