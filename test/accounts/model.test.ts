import { join } from 'node:path';
import fc from 'fast-check';
import { Attribute, Change, Client } from 'ldapts';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startGateway } from '../support/gateway.ts';
import { stateIn } from '../support/identity.ts';
import { folderWith } from '../support/lifetime.ts';
import { OPENLDAP, type OpenLdap, PEOPLE_DN, ROOT, startOpenLdap } from '../support/openldap.ts';
import { startRecorder } from '../support/recorder.ts';
import { describeWith } from '../support/requires.ts';
import { asSynapse } from './as-synapse.ts';

// Few names, so that they are reused all the time.
const NAMES = ['ann', 'bob', 'cat', 'dan'];
const ADDRESSES = ['sales', 'help', 'boss'].map((name) => `${name}@example.org`);

interface Human {
  number: number;
  name: string;
  password: string;
  state: 'active' | 'disabled' | 'deleted';
  addresses: string[];
  account?: string;
}

const who = fc.nat(11);
const name = fc.constantFrom(...NAMES);
const step = fc.oneof(
  { weight: 3, arbitrary: fc.record({ act: fc.constant('add'), name }) },
  { weight: 2, arbitrary: fc.record({ act: fc.constant('rename'), who, name }) },
  { weight: 2, arbitrary: fc.record({ act: fc.constant('swap'), who, other: who }) },
  { weight: 4, arbitrary: fc.record({ act: fc.constantFrom('disable', 'enable', 'delete', 'readd'), who }) },
  {
    weight: 2,
    arbitrary: fc.record({ act: fc.constant('move'), who, address: fc.constantFrom(...ADDRESSES) }),
  },
  { weight: 2, arbitrary: fc.record({ act: fc.constantFrom('restart', 'check', 'check', 'outage') }) },
  {
    weight: 8,
    arbitrary: fc.record({ act: fc.constant('login'), who, by: fc.constantFrom('name', 'address', 'id') }),
  },
);

describeWith([OPENLDAP], 'accounts, under any sequence of changes in OpenLDAP', () => {
  let ldap: OpenLdap;
  let homeserver: Awaited<ReturnType<typeof startRecorder>>;
  let runs = 0;

  beforeAll(async () => {
    [ldap, homeserver] = await Promise.all([
      startOpenLdap(),
      startRecorder(() => ({ limited: false, results: [] })),
    ]);
  });
  afterAll(() => Promise.all([ldap.stop(), homeserver.stop()]));

  async function asRoot(change: (client: Client) => Promise<void>) {
    const client = new Client({ url: `ldap://127.0.0.1:${ldap.port}` });
    await client.bind(ROOT.dn, ROOT.password);
    await change(client).finally(() => client.unbind());
  }

  /** A directory, a gateway, and what each person should get. */
  async function startWorld(hasOnePassword: boolean) {
    const ou = `run${++runs}`;
    const base = `ou=${ou},${PEOPLE_DN}`;
    await asRoot((client) => client.add(base, { objectClass: 'organizationalUnit', ou }));
    const config = {
      ...stateIn(join(folderWith(), 'state.db')),
      'rateLimits.enabled': false,
      // The regular check runs all the time, so that it races with the changes.
      'accounts.checkInterval': '100ms',
      ldap: ldap.block({ baseDNs: [base] }, { preset: 'openldap', 'index.enabled': false, 'cache.ttl': '0' }),
    };
    let gateway = await startGateway(homeserver.url, config);

    const humans: Human[] = [];
    const dnOf = ({ number }: Human) => `cn=person${number},${base}`;
    const existing = () => humans.filter(({ state }) => state !== 'deleted');
    const pick = (index: number) => existing()[index % existing().length];
    const isFree = (name: string) => !existing().some((human) => human.name === name);
    const set = (human: Human, type: string, values: string[]) =>
      asRoot((client) =>
        client.modify(
          dnOf(human),
          new Change({ operation: 'replace', modification: new Attribute({ type, values }) }),
        ),
      );

    async function add(name: string) {
      const number = humans.length;
      const human: Human = {
        number,
        name,
        password: hasOnePassword ? 'welcome' : `pass${number}`,
        state: 'active',
        addresses: [],
      };
      humans.push(human);
      const entry = {
        objectClass: ['inetOrgPerson', 'extensibleObject'],
        cn: `person${number}`,
        sn: 'x',
        uid: name,
        userPassword: human.password,
      };
      await asRoot((client) => client.add(dnOf(human), entry));
    }

    function rename(human: Human, name: string) {
      human.name = name;
      return set(human, 'uid', [name]);
    }

    function accountDue(human: Human) {
      const byName = `@${human.name}:example.org`;
      return human.account ?? (humans.some(({ account }) => account === byName) ? undefined : byName);
    }

    async function logIn(human: Human, by: string) {
      const typed = (by === 'id' && human.account) || (by === 'address' && human.addresses[0]) || human.name;
      // With one password for all, whoever cannot log in as themselves also knows everyone else's.
      if (human.state !== 'active' && hasOnePassword) return;
      const due = human.state === 'active' ? accountDue(human) : undefined;
      expect(await asSynapse(gateway).logIn(typed, human.password)).toBe(due ?? 'refused');
      human.account ??= due;
    }

    async function check() {
      for (const human of humans) {
        if (human.account)
          expect(await asSynapse(gateway).standing(human.account)).toBe(
            human.state === 'active' ? 'active' : 'left',
          );
        const { json } = await gateway.search(`person${human.number}`);
        const shown = human.state === 'active' ? accountDue(human) : undefined;
        const rows = json.results.filter(({ display_name }) => display_name === `person${human.number}`);
        expect(rows.map(({ user_id }) => user_id)).toEqual(shown ? [shown] : []);
      }
    }

    async function outage() {
      await check();
      await ldap.halt();
      try {
        for (const human of humans.filter(({ account }) => account)) {
          expect(await asSynapse(gateway).logIn(human.name, human.password)).toBe('status 503');
          expect(await asSynapse(gateway).standing(human.account)).toBe(
            human.state === 'active' ? 'active' : 'left',
          );
        }
      } finally {
        await ldap.resume();
      }
    }

    async function apply({ act, name, who, other, address, by }) {
      if (act === 'add') return isFree(name) && add(name);
      if (act === 'check') return check();
      if (act === 'outage') return outage();
      if (act === 'restart') {
        await gateway.stop();
        gateway = await startGateway(homeserver.url, config);
        return;
      }
      if (act === 'login') return humans.length > 0 && logIn(humans[who % humans.length], by);

      const human = pick(who);
      if (!human) return;
      if (act === 'rename') return isFree(name) && rename(human, name);
      if (act === 'swap') {
        const [first, second] = [human.name, pick(other).name];
        await rename(pick(other), first);
        return rename(human, second);
      }
      if (act === 'move') {
        for (const one of existing()) {
          one.addresses = [
            ...one.addresses.filter((held) => held !== address),
            ...(one === human ? [address] : []),
          ];
          await set(one, 'mail', one.addresses);
        }
        return;
      }
      if (act === 'disable' || act === 'enable') {
        human.state = act === 'enable' ? 'active' : 'disabled';
        return set(human, 'shadowExpire', act === 'enable' ? [] : ['1']);
      }
      human.state = 'deleted';
      await asRoot((client) => client.del(dnOf(human)));
      return act === 'readd' && add(human.name);
    }

    return { humans, apply, check, logIn, stop: () => gateway.stop() };
  }

  it('no two people ever get one account, and nobody who is active loses theirs', async () => {
    const steps = fc.array(step, { minLength: 30, maxLength: 50 });
    await fc.assert(
      fc.asyncProperty(fc.boolean(), steps, async (hasOnePassword, sequence) => {
        const world = await startWorld(hasOnePassword);
        try {
          for (const one of sequence) await world.apply(one);
          for (const human of world.humans)
            for (const by of ['id', 'name', 'address']) await world.logIn(human, by);
          await world.check();
          const accounts = world.humans.flatMap(({ account }) => account ?? []);
          expect(new Set(accounts).size).toBe(accounts.length);
        } finally {
          await world.stop();
        }
      }),
      { numRuns: Number(process.env.RUNS ?? 20), endOnFailure: true },
    );
  }, 600_000);
});
