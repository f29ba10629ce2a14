// Measures the built gateway beside its baselines. See docs/development/performance.md.
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Option, program } from 'commander';
import { freePort } from '../servers/ports.ts';
import type { Bench } from './bench.ts';
import { startDirectory } from './directory.ts';
import { Report } from './report.ts';
import { gigabyte, idlePolls } from './scenarios/connections.ts';
import { engines } from './scenarios/engines.ts';
import { freshIndex } from './scenarios/fresh-index.ts';
import { hostileInput } from './scenarios/hostile.ts';
import { relayedChecks } from './scenarios/modules.ts';
import { peer } from './scenarios/peer.ts';
import { refresh } from './scenarios/refresh.ts';
import { scale } from './scenarios/scale.ts';
import { signIn } from './scenarios/sign-in.ts';
import { soak } from './scenarios/soak.ts';
import { loginLatency } from './scenarios/synapse.ts';
import { forwarding, searchAndLogin, workers } from './scenarios/throughput.ts';
import { startStandIn } from './subjects.ts';

const SCENARIOS = {
  forwarding,
  search: searchAndLogin,
  workers,
  index: freshIndex,
  signIn,
  synapse: loginLatency,
  modules: relayedChecks,
  refresh,
  polls: idlePolls,
  gigabyte,
  hostile: hostileInput,
  engines,
  scale,
  soak,
};

// A peer is configured by hand, so it needs the same ports on every run.
const PEER_PORTS = { ldap: 13_389, homeserver: 18_008 };

const flags = program
  .name('npm run bench --')
  .addOption(new Option('--only <names...>', 'run only these scenarios').choices(Object.keys(SCENARIOS)))
  .option('--people <count>', 'the size of the directory; "scale" has ten times as many', Number, 100_000)
  .option('--seconds <count>', 'the length of each round', Number, 4)
  .option('--soak-minutes <count>', 'the length of the soak', Number, 10)
  .option('--peer <url>', 'compare with another gateway instead', (url) => new URL(url))
  .parse()
  .opts<{ only?: string[]; people: number; seconds: number; soakMinutes: number; peer?: URL }>();

if (!['/usr/sbin/slapd', '/usr/sbin/nginx', '/usr/bin/redis-server'].every(existsSync)) {
  program.error(
    'The benchmark needs Linux with OpenLDAP, nginx and Redis: apt-get install slapd nginx-light redis-server',
  );
}

const scratch = mkdtempSync(join(tmpdir(), 'mxgate-bench-'));
process.once('exit', () => rmSync(scratch, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

const report = new Report();
const homeserver = await startStandIn(flags.peer ? PEER_PORTS.homeserver : await freePort());
const directory = await startDirectory(flags.people, scratch, flags.peer && PEER_PORTS.ldap);

const peerUrl = flags.peer;
const chosen = Object.entries(SCENARIOS).flatMap(([name, scenario]) =>
  flags.only?.includes(name) === false ? [] : scenario,
);
for (const scenario of peerUrl ? [(bench: Bench) => peer(peerUrl, bench)] : chosen) {
  const stops: (() => Promise<void>)[] = [];
  const keep: Bench['keep'] = async (starting) => {
    const server = await starting;
    stops.push(() => server.daemon.stop());
    return server;
  };
  await scenario({
    report,
    scratch,
    seconds: flags.seconds,
    soakMinutes: flags.soakMinutes,
    homeserver,
    directory,
    keep,
  });
  await Promise.all(stops.map((stop) => stop()));
}

await Promise.all([homeserver.daemon.stop(), directory.daemon.stop()]);
console.log(`\n${cpus().length} cores (${cpus()[0]?.model}), Node ${process.version}\n\n${report}`);
