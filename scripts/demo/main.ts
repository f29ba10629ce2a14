// Starts a real Synapse and the gateway with the shipped config.yaml, and walks through what they do.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { parse, stringify } from 'yaml';
import { loadSettings } from '../../src/cli/config-file.ts';
import { synapseProvider } from '../../src/cli/sign-in.ts';
import { startDaemon } from '../servers/daemon.ts';
import { acceptsConnections, freePort } from '../servers/ports.ts';
import { startSynapse } from '../servers/synapse.ts';
import { startStandInApp } from './stand-in-app.ts';
import { printNextSteps, takeTour } from './tour.ts';

const USUAL_PORT = 8090;

const { values: flags } = parseArgs({ options: { once: { type: 'boolean', default: false } } });
const inRepository = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const interrupted = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => interrupted.abort());

const cleanUps: (() => Promise<void>)[] = [];
try {
  await runDemo();
} catch (error) {
  if (!interrupted.signal.aborted) {
    console.error(error instanceof Error ? error.message : error);
    process.exitCode = 1;
  }
} finally {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
}

async function runDemo(): Promise<void> {
  const port = (await acceptsConnections(USUAL_PORT)) ? await freePort() : USUAL_PORT;
  const url = `http://127.0.0.1:${port}`;
  const [secret, clientSecret] = [randomBytes(32).toString('hex'), randomBytes(32).toString('hex')];
  const app = await startStandInApp(url);
  cleanUps.push(app.stop);
  const synapsePort = await freePort();

  const folder = await mkdtemp(join(tmpdir(), 'mxgate-demo-'));
  cleanUps.push(() => rm(folder, { recursive: true }));
  const config = {
    ...parse(await readFile(inRepository('config.yaml'), 'utf8')),
    server: { hostname: '127.0.0.1', port, publicUrl: url },
    internal: { secret },
    oidc: {
      enabled: true,
      clients: [
        { id: 'synapse', secret: clientSecret, redirectUris: [`${url}/_synapse/client/oidc/callback`] },
      ],
    },
    // The demo leaves nothing behind, and asks no other server.
    'storage.provider.sqlite.database': 'state.db',
    'lookup.recursive.enabled': false,
    'invite.resolution.recursive': false,
    'dns.overwrite.homeserver.client': [{ name: '*', value: `http://127.0.0.1:${synapsePort}` }],
  };
  const file = join(folder, 'config.yaml');
  await writeFile(file, stringify(config));

  console.log('Starting Synapse...');
  const settings = {
    public_baseurl: url,
    modules: [{ module: 'mxgate_synapse.Module', config: { endpoint: url, secret } }],
    oidc_providers: [synapseProvider(loadSettings(file).config)],
    sso: { client_whitelist: [app.url] },
  };
  cleanUps.push((await startSynapse({ port: synapsePort, settings })).stop);
  interrupted.signal.throwIfAborted();

  console.log('Starting mxgate...');
  const gateway = await startDaemon(
    process.execPath,
    ['--import', 'tsx', inRepository('src/cli/main.ts'), '-c', file],
    {
      ready: (output) => output.includes('Listening on'),
    },
  );
  cleanUps.push(gateway.stop);

  const token = await takeTour(url);
  if (flags.once || interrupted.signal.aborted) return;
  printNextSteps(url, token, app.url);
  await once(interrupted.signal, 'abort');
}
