import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type Server } from 'node:net';

/**
 * A loopback port that nothing listens on. It lies below the kernel's ephemeral range, so that no
 * outgoing connection takes it while its server starts or restarts.
 *
 * Only even ports are given out. This process listens on the odd one above until it ends. That keeps every other
 * caller, in any process, from getting the same port.
 */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = 2 * randomInt(5000, 16_000);
    const claim = await listenOn(port + 1);
    const probe = claim && (await listenOn(port));
    if (probe) {
      await once(probe.close(), 'close');
      return port;
    }
  }
}

async function listenOn(port: number): Promise<Server | undefined> {
  const server = createServer().listen(port, '127.0.0.1').unref();
  return (await succeeds(once(server, 'listening'))) ? server : undefined;
}

export async function acceptsConnections(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  return succeeds(once(socket, 'connect')).finally(() => socket.destroy());
}

function succeeds(attempt: Promise<unknown>): Promise<boolean> {
  return attempt.then(
    () => true,
    () => false,
  );
}
