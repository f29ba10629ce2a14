import { once } from 'node:events';
import http, { type IncomingMessage, type ServerResponse } from 'node:http';
import https from 'node:https';
import net, { type AddressInfo, type Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';

export interface Recorded {
  method: string;
  url: string;
  headers: IncomingMessage['headers'];
  rawHeaders: string[];
  body: Buffer;
  readonly json: ReturnType<typeof JSON.parse>;
  socket: Socket;
}

/** Returns a JSON body, or `[status, body]`, or nothing if it answers through `response` itself. */
export type Answer = (request: Recorded, response: ServerResponse) => unknown;

/** An HTTP server that records what it gets, and answers as a test tells it to. */
export async function startRecorder(answer: Answer = () => ({}), tls?: https.ServerOptions) {
  const requests: Recorded[] = [];
  const server = tls ? https.createServer(tls) : http.createServer();
  // Closing an idle connection would race with a client that is about to use it again.
  server.keepAliveTimeout = 0;

  server.on('request', async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    const { method = '', url = '', headers, rawHeaders, socket } = request;
    const recorded = {
      ...{ method, url, headers, rawHeaders, socket, body },
      get json() {
        return JSON.parse(body.toString());
      },
    };
    requests.push(recorded);

    const result = await answer(recorded, response);
    if (result === undefined) return;
    const [status, json] = Array.isArray(result) ? result : [200, result];
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(json));
  });

  const { port, stop } = await serve(server);
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`, port, requests, stop };
}

/** Listens on a free loopback port. `stop` cuts every connection. */
export async function serve(server: net.Server) {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;

  const dropConnections = () => {
    for (const socket of sockets) socket.destroy();
  };
  const stop = async () => {
    dropConnections();
    await new Promise((resolve) => server.close(resolve));
  };
  return { port, url: `http://127.0.0.1:${port}`, sockets, dropConnections, stop };
}

/** Accepts connections and never says a word. */
export function startSilentServer() {
  return serve(net.createServer((socket) => socket.resume()));
}

/** Passes TCP on to a loopback port. It keeps what each connection sent, counts the bytes back, and can go silent or hang up once. */
export async function startWiretap(port: number) {
  const streams: Buffer[][] = [];
  const state = { silent: false, hangUpOn: undefined as string | undefined, received: 0 };
  const tap = await serve(
    net.createServer((client) => {
      const chunks: Buffer[] = [];
      streams.push(chunks);
      const upstream = net.connect(port, '127.0.0.1').on('error', () => client.destroy());
      upstream.on('data', (chunk) => (state.received += chunk.length)).pipe(client);
      client.on('close', () => upstream.destroy());
      client.on('data', (chunk) => {
        chunks.push(chunk);
        if (state.hangUpOn && chunk.toString('latin1').includes(state.hangUpOn)) {
          state.hangUpOn = undefined;
          client.destroy();
        } else if (!state.silent) upstream.write(chunk);
      });
    }),
  );
  return { ...tap, state, sent: () => streams.map((chunks) => Buffer.concat(chunks).toString('latin1')) };
}
