import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { type Attack, attacksOn } from '../../scripts/hostile/attacks.ts';
import { everyFeature } from '../../scripts/hostile/config.ts';
import { type Neighbours, startNeighbours } from '../../scripts/hostile/neighbours.ts';
import { requestOf, type Sample } from '../../scripts/hostile/sample.ts';
import { samplesFor } from '../../scripts/hostile/samples.ts';
import { oneByteChunks, send } from '../../scripts/hostile/wire.ts';
import { openFeatures, routesOf } from '../../src/app.ts';
import { localCounters } from '../../src/http/counters.ts';
import { createRouter } from '../../src/http/dispatch.ts';
import { Metrics } from '../../src/observability/metrics.ts';
import { openServices } from '../../src/services.ts';
import { configFile, startServing } from '../support/command.ts';
import { recordingLogger, settingsFrom } from '../support/gateway.ts';
import { sendRaw } from '../support/raw-http.ts';

const HEAP_MB = 128;
const EFFORT = { draws: 1, chunks: 4000, addresses: 500 };
const PARALLEL = 4;
const LOGIN = '/_matrix/client/v3/login';
const SEED = fc.readConfigureGlobal().seed ?? 0;

const folder = mkdtempSync(join(tmpdir(), 'mxgate-test-'));
let neighbours: Neighbours;
let gateway: Awaited<ReturnType<typeof startServing>>;
let port: number;
let samples: Sample[];

beforeAll(async () => {
  neighbours = await startNeighbours();
  const file = configFile({ ...everyFeature(neighbours), 'server.port': 0 }, join(folder, 'config.yaml'));
  gateway = await startServing(file, { NODE_OPTIONS: `--max-old-space-size=${HEAP_MB}` });
  port = Number(new URL(gateway.url).port);
  samples = await samplesFor(port, neighbours);
});

afterAll(async () => {
  await gateway?.stop();
  await neighbours?.stop();
  rmSync(folder, { recursive: true, force: true });
});

async function openInThisProcess() {
  const settings = settingsFrom({
    ...everyFeature(neighbours),
    'storage.provider.sqlite.database': ':memory:',
  });
  const { log } = recordingLogger();
  const services = await openServices(settings, { log, metrics: new Metrics(), counters: localCounters() });
  const features = openFeatures(settings, services);
  onTestFinished(async () => {
    await Promise.all(features.map((feature) => feature.close?.()));
    await services.close();
  });
  return { settings, features, routes: routesOf(features, services) };
}

function switchedOff(value: unknown, key = ''): string[] {
  if (key.endsWith('.enabled') && value === false) return [key.slice(1)];
  const members = typeof value === 'object' && value !== null ? Object.entries(value) : [];
  return members.flatMap(([name, member]) => switchedOff(member, `${key}.${name}`));
}

/** The attacks that got no answer, or one that blames the gateway or its neighbours. */
async function failuresOf(attacks: IterableIterator<Attack>, usualStatus = 200): Promise<string[]> {
  const failures: string[] = [];
  async function drain() {
    for (const { name, request } of attacks) {
      const { status, body } = await send(port, request);
      if (status === 0 || (status >= 500 && status !== usualStatus))
        failures.push(`${name}: ${status} ${body}`);
    }
  }
  await Promise.all(Array.from({ length: PARALLEL }, drain));
  return failures;
}

async function expectSurvival() {
  const { status } = await send(port, requestOf({ method: 'GET', path: '/ready' }));
  expect(status, gateway.output().slice(-2000)).toBe(200);
  expect(gateway.output()).not.toContain('failed unexpectedly');
}

describe('the samples in scripts/hostile', () => {
  it('run with every feature on', async () => {
    const { settings, features } = await openInThisProcess();
    // Metrics have a listener of their own, which reads nothing.
    expect(switchedOff(settings)).toEqual(['metrics.enabled']);
    expect(features.filter(({ routes = [] }) => routes.length === 0)).toEqual([]);
  });

  it('cover each route, and each endpoint within one', async () => {
    const { routes } = await openInThisProcess();
    const router = createRouter(routes);
    const missing: string[] = [];
    for (const [index, route] of routes.entries()) {
      const own = samples.filter(
        ({ method, path }) => router.match(path, method).pathAndMethod[0] === router.stack[index],
      );
      if (own.length === 0) missing.push(`${route.method} ${route.path}`);
      const endpoints = (await route.endpoints?.()) ?? [];
      const endpointOf = (sample: Sample) =>
        endpoints.find(
          ({ method, path }) =>
            method === sample.method &&
            (path.endsWith('*') ? sample.path.startsWith(path.slice(0, -1)) : path === sample.path),
        );
      const reached = new Set(own.map(endpointOf));
      missing.push(
        ...endpoints.filter((one) => !reached.has(one)).map(({ method, path }) => `${method} ${path}`),
      );
    }
    expect(missing).toEqual([]);
  });

  it('cover each endpoint that the OpenID provider announces', async () => {
    const path = '/_mxgate/oidc/.well-known/openid-configuration';
    const discovery = JSON.parse((await send(port, requestOf({ method: 'GET', path }))).body);
    const announced = Object.keys(discovery)
      .filter((key) => /_(endpoint|uri)$/.test(key))
      .map((key) => new URL(discovery[key]).pathname);
    expect(announced).toContain('/_mxgate/oidc/token');
    expect(samples.map((sample) => sample.path)).toEqual(expect.arrayContaining(announced));
  });

  it('are valid, so that each gets through its route', async () => {
    for (const sample of samples) {
      const { status, body } = await send(port, requestOf(sample));
      expect.soft(status, `${sample.method} ${sample.path}: ${body}`).toBe(sample.status ?? 200);
    }
  });
});

describe(`a gateway with a heap of ${HEAP_MB} MB`, { timeout: 600_000 }, () => {
  it('answers long, deep, repeated and finely chunked input on every route', async () => {
    for (const [index, sample] of samples.entries())
      expect.soft(await failuresOf(attacksOn(sample, SEED + index, EFFORT), sample.status)).toEqual([]);
    await expectSurvival();
  });

  it('answers it without a valid token too', async () => {
    for (const [index, sample] of samples.entries()) {
      if (sample.authorization === undefined) continue;
      const stranger = { ...sample, authorization: index % 2 === 0 ? undefined : 'Bearer unknown' };
      expect.soft(await failuresOf(attacksOn(stranger, SEED - index, EFFORT))).toEqual([]);
    }
    await expectSurvival();
  });

  it('keeps nothing of logins with a long medium, and sends them on', async () => {
    for (let count = 0; count < 1200; count++) {
      const identifier = { type: 'm.id.thirdparty', medium: `${count}€`.padEnd(65_000, 'a'), address: 'kim' };
      const body = { type: 'm.login.password', identifier, password: 'x' };
      expect((await send(port, requestOf({ method: 'POST', path: LOGIN, body }))).status).toBe(200);
    }
  });

  it('holds unfinished logins that come in chunks of one byte', async () => {
    const head = `POST ${LOGIN} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n`;
    const logins = Array.from({ length: 20 }, () => sendRaw(port, head + oneByteChunks('{}'.padEnd(65_000))));
    await Promise.all(logins.map(({ socket }) => new Promise((resolve) => socket.write('', resolve))));
    // Each of these gives every connection a turn to be read.
    for (let turn = 0; turn < 10; turn++) await send(port, requestOf({ method: 'GET', path: '/health' }));
    for (const { socket } of logins) socket.write('0\r\n\r\n');
    for (const { closed } of logins) expect(await closed).toMatch(/^HTTP\/1.1 200/);
  });
});
