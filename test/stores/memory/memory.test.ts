import { hash } from '@node-rs/bcrypt';
import { describe, expect, it } from 'vitest';
import { settingsFrom, startStores } from '../../support/gateway.ts';
import { during } from '../../support/lifetime.ts';
import { keyedIdentities, storeContract } from '../contract.ts';

const open = (identities: object[], more = {}) =>
  during(startStores({ memory: { enabled: true, identities }, ...more }));

describe('the memory store', () => {
  storeContract({ kind: 'memory', block: () => ({ enabled: true, identities: keyedIdentities() }) });

  it.each(['$2a$', '$2b$', '$2y$'])(
    'checks a %s bcrypt hash, and does not take the hash as the password',
    async (prefix) => {
      const password = prefix + (await hash('sécret', 4)).slice(4);
      const { store } = await open([{ username: 'kim', password }]);
      expect(await store.authenticate?.('@kim:example.org', 'sécret')).toMatchObject({ kind: 'accepted' });
      expect(await store.authenticate?.('@kim:example.org', password)).toEqual({ kind: 'refused' });
    },
  );

  it('never accepts someone who has no password', async () => {
    const { store } = await open([{ username: 'kim', password: 'known' }, { username: 'zoe' }]);
    expect(await store.authenticate?.('@zoe:example.org', 'known')).toEqual({ kind: 'refused' });
  });

  it('keeps two people apart whose names differ only after an @', async () => {
    const { store } = await open([
      { username: 'kim@east.example.org', password: 'east' },
      { username: 'kim@west.example.org', password: 'west' },
    ]);
    const east = '@kim=40east.example.org:example.org';
    expect(await store.authenticate?.(east, 'east')).toMatchObject({ person: { userId: east } });
    expect(await store.authenticate?.(east, 'west')).toEqual({ kind: 'refused' });
  });

  it('reads a national number with the default region, and names that key without one', async () => {
    const people = [{ username: 'kim', threepids: [{ medium: 'msisdn', address: '07700 900123' }] }];
    const { store } = await open(people, { 'threepid.defaultRegion': 'gb' });
    expect(await store.lookup?.({ medium: 'msisdn', address: '447700900123' })).toMatchObject({
      kind: 'found',
    });
    expect((await open(people)).warnings()).toEqual([expect.stringContaining('threepid.defaultRegion')]);
  });

  it('finds a renamed person by key, also with profiles switched off', async () => {
    const { store } = await open([{ username: 'rowe', key: 7 }], { 'memory.profile.enabled': false });
    const refs = ['7', '8'].map((key) => ({ userId: '@lane:example.org' as const, key }));
    expect(await store.locate?.(refs)).toMatchObject({
      results: [{ person: { userId: '@rowe:example.org', key: '7' } }, { kind: 'absent', isCertain: true }],
    });
  });

  it.each([
    [
      [
        { username: 'a', key: 'k' },
        { username: 'b', key: ' k ' },
      ],
      /identities\[1\].key: repeats/,
    ],
    [[{ username: 'a', key: 'k'.repeat(256) }], /key: must be at most 255/],
    [[{ username: 'kim' }, { username: 'KIM' }], /identities\[1\].username: repeats/],
    [[{ username: 'kim', password: '$2b$12$cutoff' }], /password: starts like a bcrypt hash/],
  ])('refuses to start with %j', (identities, message) => {
    expect(() => settingsFrom({ memory: { enabled: true, identities } })).toThrow(message);
  });
});
