import { describe, expect, it } from 'vitest';
import { startStores } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { type Answer, startRecorder } from '../support/recorder.ts';

const email = (name: string) => ({ medium: 'email', address: `${name}@example.org` });
const found: Answer = () => ({ lookup: { id: { type: 'localpart', value: 'kim' } } });

async function start(cache: object, answer = found) {
  const { url, requests } = await during(startRecorder(answer));
  const { store, lines } = await during(startStores({ rest: { enabled: true, host: url, cache } }));
  return {
    store,
    requests,
    lines,
    lookup: async (name = 'kim') => (await store.lookup?.(email(name)))?.kind,
  };
}

describe("a store's cache", () => {
  it('makes one call for many questions, whether they come together or in turn', async () => {
    const { lookup, requests } = await start({});
    expect([...(await Promise.all([lookup(), lookup(), lookup()])), await lookup()]).toEqual(
      Array(4).fill('found'),
    );
    expect(requests).toHaveLength(1);
  });

  it('asks again for a live lookup, and keeps that answer over a slower, older one', async () => {
    let release = () => {};
    const held = new Promise<void>((resolve) => {
      release = resolve;
    });
    const holders = ['kai', 'lee', 'max'];
    const { store, requests } = await start({}, async () => {
      const value = holders.shift();
      if (value === 'kai') await held;
      return { lookup: { id: { type: 'localpart', value } } };
    });
    const holder = (freshness?: 'live') => store.lookup?.(email('desk'), freshness);

    const older = holder();
    await expect.poll(() => requests.length).toBe(1);
    expect(await holder('live')).toMatchObject({ userId: '@lee:example.org' });
    release();
    await older;
    expect(await holder()).toMatchObject({ userId: '@lee:example.org' });
    expect(await holder('live')).toMatchObject({ userId: '@max:example.org' });
    expect(await holder()).toMatchObject({ userId: '@max:example.org' });
  });

  it('forgets after its TTL', async () => {
    const { lookup, requests } = await start({ ttl: '20ms' });
    await expect.poll(() => lookup().then(() => requests.length)).toBeGreaterThan(1);
  });

  it('holds no more than its size', async () => {
    const { lookup, requests } = await start({ size: 2 });
    for (const name of ['a', 'b', 'c', 'c', 'a']) await lookup(name);
    expect(requests.map(({ json }) => json.lookup.address[0])).toEqual(['a', 'b', 'c', 'a']);
  });

  it('counts a large entry as several people', async () => {
    const { lookup, requests } = await start({ size: 3 });
    for (const name of ['a', 'b', 'b', 'c'.repeat(1500), 'a']) await lookup(name);
    expect(requests.map(({ json }) => json.lookup.address[0])).toEqual(['a', 'b', 'c', 'a']);
  });

  it('keeps no failure, and the log has one line for the outage and one for its end', async () => {
    let failures = 2;
    const { lookup, lines } = await start({}, (request, response) =>
      failures-- > 0 ? [500, {}] : found(request, response),
    );
    expect([await lookup(), await lookup(), await lookup()]).toEqual(['down', 'down', 'found']);
    expect(lines.map(({ msg }) => msg)).toEqual([
      expect.stringContaining('answered 500'),
      'Store "rest" answers again',
    ]);
  });
});
