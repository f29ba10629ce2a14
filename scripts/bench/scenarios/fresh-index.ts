import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../servers/ports.ts';
import type { Bench } from '../bench.ts';
import { round } from '../report.ts';
import { indexSeconds, type Subject, startGateway } from '../subjects.ts';

// LDAP does not match these letters to that name, so an answer shows that the index gave it.
const NEWCOMER = { uid: 'newcomer', name: 'Quîrinë Ÿxbæk', term: 'quirine' };
const PATIENCE_MS = 600_000;

/** What it costs to keep the index, with four workers and default settings. */
export async function freshIndex({ report, scratch, homeserver, directory, keep }: Bench): Promise<void> {
  const meter = await keep(startMeter(directory.port));
  const port = await freePort();
  const ldap = {
    ...directory.block,
    connection: { ...Object(directory.block.connection), port: meter.port },
  };
  const start = () =>
    keep(startGateway(homeserver, scratch, { ldap, 'server.workers': 4, 'logging.app': 'debug' }, port));

  const gateway = await start();
  const buildSeconds = await indexSeconds(gateway);
  await sleep(1000);
  const listingBytes = meter.takeBytes();

  await directory.add(NEWCOMER.uid, NEWCOMER.name);
  const foundAfter = await secondsUntilFound(gateway);
  const share = (100 * meter.takeBytes()) / listingBytes;
  report.target(
    'Someone added to LDAP is found',
    `after ${round(foundAfter)} s`,
    'within 30 s',
    foundAfter <= 30,
  );
  report.target('What that reads, of a listing', `${round(share)}%`, 'under 2%', share < 2);

  await sleep(1000);
  let live = 0;
  gateway.daemon.process.kill('SIGHUP');
  for (let after = 0; after < 200; after += Number(gateway.daemon.output().includes('Reloaded')))
    live += Number(!(await isFound(gateway)));
  const listings = gateway.daemon.output().split('Indexed').length - 1;
  report.target('Listings by four workers', String(listings), 'one', listings === 1);
  report.target('Searches that go live at a reload', String(live), 'none', live === 0);

  await gateway.daemon.stop();
  const back = await secondsUntilFound(await start());
  const most = Math.max(2, buildSeconds / 5);
  report.target(
    'After a restart, from the open port until the index answers',
    `${round(back)} s (a first build: ${round(buildSeconds)} s)`,
    'a fifth of a build, or 2 s',
    back <= most,
  );
}

async function isFound({ port }: Subject): Promise<boolean> {
  const reply = await fetch(`http://127.0.0.1:${port}/_matrix/client/v3/user_directory/search`, {
    method: 'POST',
    headers: { Authorization: 'Bearer token', Connection: 'close' },
    body: JSON.stringify({ search_term: NEWCOMER.term }),
  });
  return (await reply.text()).includes(NEWCOMER.uid);
}

async function secondsUntilFound(gateway: Subject): Promise<number> {
  const start = performance.now();
  while (!(await isFound(gateway))) {
    if (performance.now() - start > PATIENCE_MS) throw new Error('The index never found the newcomer');
    await sleep(50);
  }
  return (performance.now() - start) / 1000;
}

/** Passes TCP on to a loopback port, and counts the bytes that come back. */
async function startMeter(target: number) {
  let bytes = 0;
  const server = createServer((client) => {
    const upstream = connect(target, '127.0.0.1').on('data', (chunk) => {
      bytes += chunk.length;
    });
    client
      .on('error', () => upstream.destroy())
      .pipe(upstream)
      .on('error', () => client.destroy())
      .pipe(client);
  });
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  function takeBytes(): number {
    const taken = bytes;
    bytes = 0;
    return taken;
  }
  return { port, takeBytes, daemon: { stop: async () => void server.close() } };
}
