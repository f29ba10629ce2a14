import { describe, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import type { Stores } from '../../src/modules/api/index.ts';
import { keyedIdentities, storeContract } from '../stores/contract.ts';
import { startGateway, startStores } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { KIM } from '../support/people.ts';
import { gatewayWith, scripted } from './stack.ts';

const KIM_ID = '@kim.lane:example.org';

describe('a store that a module supplies', () => {
  const state = { isUp: true };
  const supplier = scripted((api) =>
    api.registerStore('list', (config) => {
      const all = () => {
        if (!state.isUp) throw new Error('the list is away');
        return config.people;
      };
      const named = (name: string) => all().find(({ username }) => username.toLowerCase() === name);
      const plain = (address: string) => address.toLowerCase().replace(/[+ ]/g, '');
      return {
        authenticate: ({ username, password }) =>
          named(username)?.password === password
            ? named(username)
            : named(username)
              ? 'refused'
              : 'not-found',
        lookup: ({ medium, address }) =>
          all().filter(({ threepids }) =>
            threepids.some((held) => held.medium === medium && plain(held.address) === address),
          ),
        search: ({ words, threepids }) =>
          all().filter((person) => {
            const text = [
              person.username,
              person.displayName,
              ...(threepids ? person.threepids.map(({ address }) => plain(address)) : []),
            ];
            return words.every((word) => text.join('\n').toLowerCase().includes(word));
          }),
        profile: ({ username }) => named(username),
        list: () => [all()],
      };
    }),
  );

  storeContract({
    kind: 'module',
    block: () => ({ type: 'list', config: { people: keyedIdentities() } }),
    modules: [supplier],
    server: () => ({
      halt: async () => Object.assign(state, { isUp: false }),
      resume: async () => Object.assign(state, { isUp: true }),
    }),
  });

  it('stops the start when no module has its type', async () => {
    await expect(
      startGateway(undefined, { modules: [supplier], stores: [{ kind: 'module', type: 'lost' }] }),
    ).rejects.toThrow('stores[0].type: no module registers this type of store. Registered: list.');
  });

  it('is down, and lets nobody in, when it answers out of shape', async () => {
    const careless = scripted((api) => api.registerStore('careless', () => ({ authenticate: () => true })));
    const { store } = await during(
      startStores({ modules: [careless], stores: [{ kind: 'module', type: 'careless' }] }),
    );
    expect(await store.authenticate?.(KIM_ID, 'x')).toMatchObject({ kind: 'down', key: 'stores[0].config' });
  });
});

describe('the stores, as a module asks them', () => {
  async function storesWith(more: object[]) {
    let stores: Stores;
    await gatewayWith(
      [
        scripted((api) => {
          stores = api.stores;
        }),
      ],
      { stores: more },
    );
    return stores;
  }

  it('give one person from all stores, and undefined for no', async () => {
    const stores = await storesWith([
      { kind: 'memory', name: 'hr', identities: [{ username: 'kim.lane', roles: ['managers'] }] },
    ]);
    expect(await stores.profile(KIM_ID)).toMatchObject({
      displayName: 'Kim Lane',
      roles: ['devs', 'managers'],
      stores: ['memory', 'hr'],
      unavailable: [],
    });
    expect(await stores.profile('@Kim.Lane:example.org')).toMatchObject({ userId: KIM_ID });
    expect(await stores.lookup({ medium: 'email', address: ' KIM@example.org' })).toBe(KIM_ID);
    expect(await stores.authenticate('Kim.Lane', KIM.password)).toBe(KIM_ID);

    const refusals = [
      stores.profile('@kim.lane:example.net'),
      stores.profile('junk'),
      stores.lookup({ medium: 'email', address: 'shared@example.org' }),
      stores.authenticate(KIM_ID, ''),
      stores.authenticate(KIM_ID, 'wrong'),
    ];
    expect(await Promise.all(refusals)).toEqual(Array(5).fill(undefined));
  });

  it('never give an outage as no', async () => {
    const stores = await storesWith([{ kind: 'rest', host: `http://127.0.0.1:${await freePort()}` }]);
    expect(await stores.profile(KIM_ID)).toMatchObject({ roles: ['devs'], unavailable: ['rest'] });
    await expect(stores.profile('@other:example.org')).rejects.toThrow('could not answer');
    await expect(stores.lookup({ medium: 'email', address: 'other@example.org' })).rejects.toThrow(
      'could not answer',
    );
    await expect(stores.authenticate(KIM_ID, 'wrong')).rejects.toThrow('could not answer');
  });
});
