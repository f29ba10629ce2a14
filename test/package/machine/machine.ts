import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { realpathSync } from 'node:fs';
import net from 'node:net';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startDaemon } from '../../../scripts/servers/daemon.ts';
import type { Requirement } from '../../support/requires.ts';
import { onTerminal, type Typist } from '../../support/terminal.ts';

const NAMESPACES = ['--mount', '--net', '--pid', '--fork', '--kill-child', '--mount-proc'];
const LDAPS_PORT = 636;
const HAND_OVER_LISTENER = `
  const server = require('node:net').createServer();
  server.listen(${LDAPS_PORT}, '127.0.0.1', () => process.send('', server, () => process.exit()));`;

export function machineRequirements(): Requirement[] {
  const mayUnshare = spawnSync('unshare', [...NAMESPACES, 'true']).status === 0;
  return [
    { name: 'ip', file: '/usr/sbin/ip', install: 'apt-get install iproute2' },
    { name: 'systemd-analyze', file: '/usr/bin/systemd-analyze', install: 'apt-get install systemd' },
    ...(mayUnshare
      ? []
      : [{ name: 'namespaces', file: '', install: 'run the tests as root, outside a container' }]),
  ];
}

/**
 * A throw-away copy of this machine, in which commands run unchanged and leave nothing behind. Its only network is a
 * loopback of its own, where `dc1.corp.example.org` leads to the Samba on `sambaHost`.
 */
export async function startMachine(folder: string, sambaHost: string) {
  const boot = fileURLToPath(new URL('boot.sh', import.meta.url));
  const init = await startDaemon(
    'unshare',
    [...NAMESPACES, 'bash', boot, folder, realpathSync('.venv'), process.execPath],
    {
      stdio: 'pipe',
      ready: (output) => output.includes('The machine is up'),
    },
  );
  const namespaces = `/proc/${init.process.pid}/ns`;
  const network = `--net=${namespaces}/net`;

  // A listening socket stays in the network where it was made.
  const maker = spawn('nsenter', [network, process.execPath, '-e', HAND_OVER_LISTENER], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const relay: net.Server = (await once(maker, 'message'))[1];
  relay.on('connection', (client) => {
    const samba = net.connect(LDAPS_PORT, sambaHost).on('error', () => client.destroy());
    client.on('error', () => {}).on('close', () => samba.destroy());
    client.pipe(samba).pipe(client);
  });

  // `npm test` hands its own settings down in npm_* variables, which would tie these installs to the checkout.
  const inherited = Object.keys(process.env).filter((name) =>
    /^npm_(?:config_(?:local_|global_)?prefix|package|lifecycle)/.test(name),
  );
  const environment = [
    ...inherited.flatMap((name) => ['-u', name]),
    `PATH=/usr/local/sbin:/usr/local/bin:${dirname(process.execPath)}:/usr/sbin:/usr/bin`,
    'npm_config_prefix=/usr/local',
    'npm_config_prefer_offline=true',
    'npm_config_progress=false',
  ];
  const siteTrust = [
    'NODE_EXTRA_CA_CERTS=/etc/ssl/site-ca.pem',
    'CURL_CA_BUNDLE=/etc/ssl/site-ca.pem',
    'no_proxy=*',
  ];

  return {
    /** Runs commands as root on a terminal, up to the first that fails. `online` is for npm to reach its registry. */
    run(commands: string, { online, typist = () => undefined }: { online?: boolean; typist?: Typist } = {}) {
      const enter = ['nsenter', `--mount=${namespaces}/mnt`, `--pid=${namespaces}/pid_for_children`];
      const shell = [
        'env',
        `--chdir=${folder}`,
        ...environment,
        ...(online ? [] : siteTrust),
        'bash',
        '-eo',
        'pipefail',
        '-c',
        commands,
      ];
      return onTerminal([...enter, ...(online ? [] : [network]), ...shell], typist);
    },
    async stop() {
      relay.close();
      await init.stop('SIGKILL');
    },
  };
}

export type Machine = Awaited<ReturnType<typeof startMachine>>;
