import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'ioredis';
import { expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { byEmail, byName, type Gateway, startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { KIM, MEMORY_STORE } from '../support/people.ts';
import { startRecorder } from '../support/recorder.ts';
import { REDIS, startRedis } from '../support/redis.ts';
import { describeWith } from '../support/requires.ts';

const timesShared = (gateway: Gateway) => gateway.logText().split('Sharing limits').length - 1;
const lookUp = async (gateway: Gateway, client = '203.0.113.1') =>
  (await gateway.login(byEmail('kim@example.org'), 'pw', { 'x-forwarded-for': client })).status;

/** A busy machine can miss the gateway's short deadline for Redis. So it holds only while `isShort` is set. */
function widenRedisDeadline() {
  const deadline = { isShort: false };
  const arm = Command.prototype.setTimeout;
  const spy = vi.spyOn(Command.prototype, 'setTimeout').mockImplementation(function (this: Command, ms) {
    arm.call(this, deadline.isShort ? ms : 20_000);
  });
  onTestFinished(() => spy.mockRestore());
  return deadline;
}

async function startTwo(config = {}) {
  const deadline = widenRedisDeadline();
  const redis = await during(startRedis());
  const homeserver = await during(
    startRecorder(({ json }) => (json.password === 'refused' ? [403, {}] : {})),
  );
  const rateLimits = { redis: redis.url, 'lookups.count': 2, 'passwordFailures.count': 2 };
  const start = () => during(startGateway(homeserver.url, { ...MEMORY_STORE, rateLimits, ...config }));
  const [a, b] = [await start(), await start()];
  await expect.poll(() => [a, b].map(timesShared)).toEqual([1, 1]);
  return { redis, a, b, deadline };
}

describeWith([REDIS], 'two gateways with one Redis', () => {
  it('share the limits per client and per account', async () => {
    const { a, b } = await startTwo();
    expect([await lookUp(a), await lookUp(b), await lookUp(a), await lookUp(b)]).toEqual([
      200, 200, 429, 429,
    ]);
    for (const gateway of [a, b]) await gateway.checkCredentials('@kim.lane:example.org', 'guess');
    expect((await a.checkCredentials('@kim.lane:example.org', KIM.password)).status).toBe(429);
  });

  it('report an outage on the login, though the other one checked the password', async () => {
    const { a, b } = await startTwo({
      rest: { enabled: true, host: `http://127.0.0.1:${await freePort()}` },
    });
    await a.checkCredentials('@new:example.org', 'refused');
    expect((await b.login(byName('new'), 'refused')).status).toBe(503);
  });

  it.each([
    ['is full', 'CONFIG SET maxmemory 1', 'CONFIG SET maxmemory 0'],
    ['lacks its replicas', 'CONFIG SET min-replicas-to-write 1', 'CONFIG SET min-replicas-to-write 0'],
    ['has become a replica', 'REPLICAOF 127.0.0.1 OWN_PORT', 'REPLICAOF NO ONE'],
  ])('hold the password throttle while Redis %s, and say so once', async (_, spoil, fix) => {
    const { redis, a } = await startTwo({ 'rateLimits.passwordFailures.period': '1h' });
    await redis.command(spoil.replace('OWN_PORT', new URL(redis.url).port));
    const statuses = [];
    for (const _ of [1, 2, 3, 4]) {
      statuses.push((await a.checkCredentials('@kim.lane:example.org', 'guess')).status);
      // Long enough for the gateway to try Redis again.
      await sleep(1100);
    }
    expect(statuses).toEqual([200, 200, 429, 429]);
    expect([timesShared(a), a.warnings().filter((line) => line.includes('Redis')).length]).toEqual([1, 1]);

    await redis.command(fix);
    await expect.poll(() => timesShared(a)).toBe(2);
    expect((await a.checkCredentials('@kim.lane:example.org', 'guess')).status).toBe(429);
  });

  it.each(['FLUSHALL', 'CLIENT PAUSE 5000 WRITE'])(
    'keep the counts that they had before %s',
    async (command) => {
      const { redis, a, deadline } = await startTwo();
      for (const _ of [1, 2]) await a.checkCredentials('@kim.lane:example.org', 'guess');
      await redis.command(command);
      deadline.isShort = true;
      expect((await a.checkCredentials('@kim.lane:example.org', 'guess')).status).toBe(429);
    },
  );

  it('forget an outage that the other one has seen the end of', async () => {
    let isDown = true;
    const backEnd = await during(startRecorder(() => (isDown ? [500, {}] : { auth: { success: false } })));
    const { a, b } = await startTwo({ rest: { host: backEnd.url, 'auth.enabled': true } });
    expect((await a.checkCredentials('@new:example.org', 'refused')).status).toBe(503);
    isDown = false;
    await b.checkCredentials('@new:example.org', 'refused');
    expect((await a.login(byName('new'), 'refused')).status).toBe(403);
  });

  it.each(['SIGKILL', 'SIGSTOP'] as const)(
    'go on with local limits after Redis gets %s, and share again when it is back',
    async (signal) => {
      const { redis, a, b, deadline } = await startTwo();
      deadline.isShort = true;
      redis.signal(signal);
      expect([await lookUp(a), await lookUp(a), await lookUp(a), await lookUp(b)]).toEqual([
        200, 200, 429, 200,
      ]);
      expect(a.warnings()).toEqual([expect.stringContaining('Check rateLimits.redis')]);
      expect(a.logText()).not.toContain('redis-secret');

      await redis.stop();
      deadline.isShort = false;
      await redis.resume();
      await expect.poll(() => [a, b].map(timesShared)).toEqual([2, 2]);
      const client = '203.0.113.2';
      expect([await lookUp(a, client), await lookUp(b, client), await lookUp(a, client)]).toEqual([
        200, 200, 429,
      ]);
    },
  );
});
