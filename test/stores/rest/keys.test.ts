import { describe, expect, it } from 'vitest';
import { startStores } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import { type Answer, startRecorder } from '../../support/recorder.ts';

const KIM_ID = '@kim:example.org';
const EMAIL = { medium: 'email', address: 'kim@example.org' };
const id = { type: 'localpart', value: 'kim' };

async function start(answer: Answer, keys = {}) {
  const { url } = await during(startRecorder(answer));
  return { url, ...(await during(startStores({ rest: { enabled: true, host: url, ...keys } }))) };
}

const sending = (key: unknown) =>
  start(() => ({
    auth: { success: true, id, key },
    lookup: { id, key },
    profile: { key, roles: ['staff'] },
  }));

describe("a REST back end's keys", () => {
  it.each([
    [' A-1 ', 'A-1'],
    [0, '0'],
    ...[' ', null, true, 1.5, 2 ** 53, { pem: 'x' }, ['a']].map((sent) => [sent, undefined]),
  ])('reads %j as %j', async (sent, key) => {
    const { store } = await sending(sent);
    expect(await store.authenticate?.(KIM_ID, 'right')).toMatchObject({ kind: 'accepted', person: { key } });
    expect(await store.lookup?.(EMAIL)).toEqual({ kind: 'found', userId: KIM_ID, key });
    expect(await store.profile?.(KIM_ID)).toMatchObject({ person: { key } });
  });

  it.each(['k'.repeat(256), 'a\nb', 'a\uFFFD'])('logs nobody in with an unusable key (%#)', async (key) => {
    const { store, warnings } = await sending(key);
    expect(await store.authenticate?.(KIM_ID, 'right')).toMatchObject({ kind: 'down' });
    expect(warnings()).toEqual([expect.stringContaining('at most 255 characters')]);
    expect(await store.locate?.([{ userId: KIM_ID, key: '1' }])).toMatchObject({
      results: [{ kind: 'unknown' }],
    });
  });

  it('picks neither of two entries with one name and different keys', async () => {
    const { store } = await start(() => ({ lookup: [1, 2].map((key) => ({ ...EMAIL, id, key })) }));
    expect(await store.lookupMany?.([EMAIL])).toEqual([{ kind: 'ambiguous' }]);
  });

  const named = { profile: { display_name: 'Kim' } };
  it.each([
    [
      'no key and no addresses',
      named,
      { profile: { threepids: [] } },
      { kind: 'present', knowsAddresses: true },
    ],
    ['a 404 for addresses', named, [404, {}], { kind: 'present', knowsAddresses: false }],
    ['an error page for addresses', named, [404, '<html>'], { kind: 'present', knowsAddresses: false }],
    ['nothing', [404, {}], [404, {}], { kind: 'absent', isCertain: false }],
    ['only error pages', [404, '<html>'], [404, '<html>'], { kind: 'unknown' }],
  ])('locates someone whose profile has %s', async (_, usual, addresses, whereabouts) => {
    const { store } = await start(({ url }) => (url.endsWith('threepids') ? addresses : usual));
    expect(await store.locate?.([{ userId: KIM_ID, key: '1' }])).toMatchObject({ results: [whereabouts] });
  });

  it('is down for everyone if one profile fails', async () => {
    const { store } = await start(({ json }) => (json.localpart === 'p9' ? [500, {}] : named));
    const refs = Array.from({ length: 12 }, (_, at) => ({
      userId: `@p${at}:example.org` as const,
      key: undefined,
    }));
    expect(await store.locate?.(refs)).toMatchObject({ kind: 'down' });
  });

  it('leaves the query out of its place, and locates nobody without profiles', async () => {
    const { store, url } = await start(() => ({}), {
      'endpoints.auth': '/login?token=t',
      'profile.enabled': false,
    });
    expect([store.place, store.locate]).toEqual([`${url}/login`, undefined]);
  });
});
