import { setTimeout as sleep } from 'node:timers/promises';
import { type Daemon, startDaemon } from '../../servers/daemon.ts';
import { acceptsConnections, freePort } from '../../servers/ports.ts';
import type { Bench } from '../bench.ts';
import { startDirectory } from '../directory.ts';
import { round } from '../report.ts';
import { startEchoingHomeserver } from '../soak/homeserver.ts';
import { peerPortsOf, socketCount, workersOf } from '../soak/processes.ts';
import { type Absence, Traffic } from '../soak/traffic.ts';
import { guessAt, jobsFor } from '../soak/work.ts';
import { residentMb, startGateway } from '../subjects.ts';

const PEOPLE = 500;
const WORKERS = 3;
const GUESSES_PER_MINUTE = 10;
/** Seven requests start in each. */
const BEAT_MS = 200;
/** A beat is left out while this many are unanswered, so that a slow machine gets less work and not a backlog. */
const MOST_OPEN = 50;
/** Longer than the store's deadline. */
const FAULT_MS = 7000;
const RECOVERY_MS = 5000;
const REPLACEMENT_MS = 60_000;
/** Long enough for every pool to close its idle connections, even if a check of the links comes in between. */
const IDLE_MS = 150_000;
const SAMPLES = 10;

type Fault = [of: Absence['of'], what: string, cause: () => Promise<void>];

/** Mixed traffic on several workers, while the store, Redis and a worker are killed and frozen in turn. */
export async function soak({ report, scratch, soakMinutes, keep }: Bench): Promise<void> {
  const [ldapPort, redisPort] = [await freePort(), await freePort()];
  const directory = await startDirectory(PEOPLE, scratch, ldapPort);
  const homeserver = await startEchoingHomeserver();
  const startRedis = (): Promise<Daemon> =>
    startDaemon('/usr/bin/redis-server', ['--port', String(redisPort), '--bind', '127.0.0.1', '--save', ''], {
      ready: () => acceptsConnections(redisPort),
    });
  const store = await keep(Promise.resolve({ daemon: directory.daemon, start: directory.startAgain }));
  const redis = await keep(startRedis().then((daemon) => ({ daemon, start: startRedis })));
  const gateway = await keep(
    startGateway(homeserver, scratch, {
      ldap: { ...directory.block, 'index.refresh': '1m' },
      // Longer than the store's pool keeps a connection, or the pool would never come to rest.
      'accounts.checkInterval': '2m',
      'server.workers': WORKERS,
      'storage.provider.sqlite.database': 'soak.db',
      'rateLimits.enabled': true,
      'rateLimits.redis': `redis://127.0.0.1:${redisPort}`,
      'rateLimits.lookups.count': 1e6,
      'rateLimits.passwordFailures.count': GUESSES_PER_MINUTE,
    }),
  );
  const { output, process: primary } = gateway.daemon;
  const primaryPid = primary.pid ?? Number.NaN;
  const timesLogged = (line: string): number => output().split(line).length - 1;
  await until('the first index', () => timesLogged('Indexed') > 0);

  // Always the youngest, so that the others live through the whole soak and would show a leak.
  async function loseWorker(signal: NodeJS.Signals): Promise<void> {
    const replaced = timesLogged('The new worker is serving');
    process.kill(workersOf(primaryPid).at(-1) ?? Number.NaN, signal);
    await until('a new worker', () => timesLogged('The new worker is serving') > replaced);
  }
  const faults: Fault[] = [
    ['store', 'killed', () => killForAWhile(store)],
    ['redis', 'killed', () => killForAWhile(redis)],
    ['worker', 'killed', () => loseWorker('SIGKILL')],
    ['store', 'frozen', () => freezeForAWhile(store)],
    ['redis', 'frozen', () => freezeForAWhile(redis)],
    ['worker', 'frozen', () => loseWorker('SIGSTOP')],
  ];

  const traffic = new Traffic(gateway.port);
  const [victim, ...people] = directory.people;
  let serial = 0;
  let guesses = 0;
  const beat = setInterval(() => {
    if (traffic.open >= MOST_OPEN) return;
    const person = people[serial++ % people.length];
    if (!person || !victim) return;
    for (const job of [...jobsFor(person, serial), guessAt(victim, () => guesses++)]) traffic.send(job);
  }, BEAT_MS);
  const lasting = [primaryPid, ...workersOf(primaryPid).slice(0, -1)];
  const primarySockets = socketCount(primaryPid);
  const memory: number[] = [];
  const soakMs = soakMinutes * 60_000;
  const sampling = setInterval(
    () => memory.push(lasting.reduce((sum, pid) => sum + residentMb(pid), 0)),
    soakMs / SAMPLES,
  );

  const start = performance.now();
  do {
    for (const [of, what, cause] of faults) {
      if (traffic.absences.length >= faults.length && performance.now() - start > soakMs) break;
      await sleep(RECOVERY_MS / 2);
      console.error(`${Math.round((performance.now() - start) / 1000)} s: ${of} ${what}`);
      const absence = { of, from: performance.now(), until: Number.POSITIVE_INFINITY };
      traffic.absences.push(absence);
      await cause();
      await sleep(RECOVERY_MS);
      absence.until = performance.now();
    }
  } while (performance.now() - start < soakMs);
  clearInterval(beat);
  clearInterval(sampling);
  const minutes = (performance.now() - start) / 60_000;
  await traffic.finish();

  // At rest, each worker has its connection to Redis and no other.
  const leaked = (): number => {
    const peers = peerPortsOf([primaryPid, ...workersOf(primaryPid)]);
    const toRedis = peers.filter((port) => port === redisPort).length;
    return peers.length - Math.min(toRedis, WORKERS) + Math.max(0, socketCount(primaryPid) - primarySockets);
  };
  let sockets = leaked();
  for (let waited = 0; sockets > 0 && waited < IDLE_MS; waited += 1000)
    sockets = await sleep(1000).then(leaked);
  if (sockets > 0)
    console.error(
      `Still connected to ${peerPortsOf(workersOf(primaryPid))}. LDAP is on ${ldapPort}, Redis on ${redisPort}.`,
    );
  homeserver.stop();

  const { counts, wrong, absences, longestMs } = traffic;
  for (const line of new Set(wrong)) console.error(`Wrong: ${line}`);
  report.target(
    `Soak: answers in ${round(minutes)} minutes, with ${absences.length} faults`,
    `${counts.right} right, ${counts.outage} store outages, ${counts.cutOff} cut off with their worker`,
  );
  report.target('Soak: wrong or missing answers', String(wrong.length), 'none', wrong.length === 0);
  if (wrong.length > 0) console.error(output());
  const surprises = timesLogged('unexpectedly');
  report.target('Soak: unexpected errors in the log', String(surprises), 'none', surprises === 0);
  report.target('Soak: longest wait', `${round(longestMs / 1000)} s`);
  // Each worker may have one guess under way when the count is reached.
  const allowed = Math.ceil(minutes) * (GUESSES_PER_MINUTE + WORKERS);
  report.target(
    `Soak: guesses tried, of ${serial}`,
    String(guesses),
    `at most ${allowed}`,
    guesses <= allowed,
  );
  report.target('Soak: memory at each tenth of the time', `${memory.map(round).join(', ')} MB`);
  const growth =
    (memory.at(-1) ?? Number.NaN) / (memory[Math.floor((memory.length - 1) / 2)] ?? Number.NaN) - 1;
  report.target(
    'Soak: memory growth in the second half',
    `${round(growth * 100)}%`,
    'under 5%',
    growth < 0.05,
  );
  report.target('Soak: sockets leaked', String(sockets), 'none', sockets === 0);
}

async function killForAWhile(server: { daemon: Daemon; start(): Promise<Daemon> }): Promise<void> {
  await server.daemon.stop('SIGKILL');
  await sleep(FAULT_MS);
  server.daemon = await server.start();
}

async function freezeForAWhile({ daemon }: { daemon: Daemon }): Promise<void> {
  daemon.process.kill('SIGSTOP');
  await sleep(FAULT_MS);
  daemon.process.kill('SIGCONT');
}

async function until(what: string, isDone: () => boolean): Promise<void> {
  const deadline = performance.now() + REPLACEMENT_MS;
  while (!isDone()) {
    if (performance.now() > deadline) throw new Error(`The soak waited in vain for ${what}`);
    await sleep(100);
  }
}
