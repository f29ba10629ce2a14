import { EventEmitter, once } from 'node:events';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { PasswordCheck } from '../../src/login/password-check.ts';
import { scripted } from '../modules/stack.ts';
import { startGateway } from '../support/gateway.ts';
import { stateIn } from '../support/identity.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { startRecorder } from '../support/recorder.ts';
import { asSynapse, storeOf } from './as-synapse.ts';

const ANN = '@ann:example.org';

/** A gateway on a store whose people a test changes. `meanwhile` runs once, while the store's next answer is on its way. */
async function startRace() {
  const people = [{ username: 'ann', key: '1', displayName: 'Ann' }];
  const pending: (() => Promise<unknown>)[] = [];
  async function find({ username }) {
    const entry = structuredClone(people.find((person) => person.username === username));
    await pending.shift()?.();
    return entry;
  }
  const module = scripted((api) => {
    const authenticate = async (asked) => (await find(asked)) ?? 'not-found';
    api.registerStore('own', () => ({ authenticate, profile: find, list: () => [people] }));
  });
  const stores = [{ kind: 'module', type: 'own', 'cache.ttl': '0', 'index.enabled': false }];
  const gateway = await during(startGateway(undefined, { modules: [module], stores }));
  const synapse = asSynapse(gateway);
  await synapse.logIn('ann');
  await synapse.standing(ANN);
  return { ...gateway, ...synapse, people, meanwhile: (work: () => Promise<unknown>) => pending.push(work) };
}

/** Holds up whoever waits at it, until it is opened. */
function gate() {
  const events = new EventEmitter();
  const opened = once(events, 'opened');
  return {
    reached: once(events, 'reached'),
    wait: () => {
      events.emit('reached');
      return opened;
    },
    open: () => events.emit('opened'),
  };
}

it('lets a renamed person in whose new name is noted during their login', async () => {
  const { people, meanwhile, standing, logIn } = await startRace();
  people[0].username = 'anna';
  meanwhile(() => standing(ANN));
  expect(await logIn(ANN)).toBe(ANN);
});

it('calls a leaver gone though an older answer about them is stored first', async () => {
  const { people, meanwhile, standing } = await startRace();
  const [oldAnswer, newAnswer] = [gate(), gate()];
  meanwhile(oldAnswer.wait);
  meanwhile(newAnswer.wait);

  people[0].threepids = [{ medium: 'email', address: 'ann@example.org' }];
  const before = standing(ANN);
  await oldAnswer.reached;
  people.pop();
  const after = standing(ANN);
  await newAnswer.reached;

  oldAnswer.open();
  await before;
  newAnswer.open();
  expect(await after).toBe('left');
});

it('keeps someone out whose link a parallel login has just had refused', async () => {
  const config = { 'accounts.adopt': 'passwordless', stores: [storeOf(['admin', 'kim'])] };
  const synapse = asSynapse(await during(startGateway(undefined, config)));
  const { byPassword } = PasswordCheck.prototype;
  const spy = vi.spyOn(PasswordCheck.prototype, 'byPassword').mockImplementation(async function (
    ...question
  ) {
    const verdict = await byPassword.apply(this, question);
    await synapse.report('@admin:example.org', 'has_password');
    return verdict;
  });
  onTestFinished(() => spy.mockRestore());
  expect([await synapse.logIn('admin'), await synapse.logIn('kim')]).toEqual(['refused', '@kim:example.org']);
});

it('checks again at once after a restart that cut a check off', async () => {
  const config = {
    ...stateIn(join(folderWith(), 'state.db')),
    'internal.secret': 's',
    'accounts.checkInterval': '100ms',
    stores: [storeOf(['ann'])],
  };
  // This login makes the database, in which a check is claimed.
  const first = await during(startGateway(undefined, config));
  await first.checkCredentials(ANN, 'secret', { authorization: 'Bearer s' });
  await first.stop();

  // Each check begins with one call to the homeserver.
  const silent = await during(startRecorder(() => {}));
  const cutOff = await during(startGateway(silent.url, config));
  await expect.poll(() => silent.requests).toHaveLength(1);
  await cutOff.stop();

  const homeserver = await during(startRecorder(() => [404, {}]));
  await during(startGateway(homeserver.url, config));
  await expect.poll(() => homeserver.requests.length).toBeGreaterThan(0);
});
