import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { byName, type Gateway, startGateway } from '../support/gateway.ts';
import { KIM, MEMORY_STORE } from '../support/people.ts';
import { startWiretap } from '../support/recorder.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { moduleSettings } from '../support/stack.ts';
import { registerUser } from '../support/synapse-accounts.ts';
import { startPartners } from './partners.ts';
import { ALLOW, clientOf, DENY, FORBIDDEN, OK, puppet, WITH_SECRET } from './stack.ts';

const CALLBACKS = ['checkEventForSpam', 'userMayInvite', 'checkEventAllowed'];
// Synapse takes minutes to build a room with 1,500. `STATE_EVENTS=1500` tries that.
const STATE_EVENTS = Number(process.env.STATE_EVENTS ?? 200);
const TRY_LATER = { status: 403, json: { error: expect.stringContaining('Try again later') } };
const broken = () => Promise.reject(new Error('broken'));

describeWith([SYNAPSE], 'callbacks about what another server sends', () => {
  const first = puppet(CALLBACKS);
  const spamFilter = puppet(['checkEventForSpam']);
  const filterSpam = () => {
    spamFilter.on.checkEventForSpam = ({ event }) => (event.content.body === 'spam' ? DENY : ALLOW);
  };
  let servers: Awaited<ReturnType<typeof startPartners>>;
  let tap: Awaited<ReturnType<typeof startWiretap>>;
  let gateway: Gateway | undefined;
  let port: number;
  // Ann is on the server with the gateway, and Bob on the other one.
  let ann: ReturnType<typeof clientOf>;
  let bob: ReturnType<typeof clientOf>;

  async function start() {
    gateway ??= await startGateway(servers.home.url, {
      ...{ ...WITH_SECRET, ...MEMORY_STORE, 'matrix.domain': servers.home.name, 'server.port': port },
      modules: [first.entry, spamFilter.entry],
    });
    return gateway;
  }
  async function stop() {
    await gateway?.stop();
    gateway = undefined;
  }

  beforeAll(async () => {
    port = await freePort();
    tap = await startWiretap(port);
    const callbacks = Object.fromEntries(CALLBACKS.map((name) => [name, 'deny']));
    servers = await startPartners(moduleSettings(tap.port, { callbacks, timeout: 4 }));
    await start();
    [ann, bob] = await Promise.all(
      [servers.home, servers.partner].map(async (synapse) => {
        const { userId, accessToken } = await registerUser(synapse, { localpart: 'someone' });
        return clientOf(synapse.url, userId, accessToken);
      }),
    );
  });
  afterEach(start);
  afterAll(() => Promise.all([stop(), tap?.stop(), servers?.stop()]));

  const join = (who: typeof ann, room: string, { name }: { name: string }) =>
    who.call('POST', `/join/${room}?via=${name}`, {});
  const bodiesIn = async (room: string) =>
    (await ann.timeline(room))
      .filter(({ type }) => type === 'm.room.message')
      .map(({ content }) => content.body);
  const invite = (room: string) => bob.call('POST', `/rooms/${room}/invite`, { user_id: ann.userId });
  const checked = () => first.calls.checkEventForSpam?.map(({ event }) => event) ?? [];

  async function sharedRoom(config = {}) {
    const room = await bob.createRoom({ preset: 'public_chat', ...config });
    expect(await join(ann, room, servers.partner)).toMatchObject(OK);
    // This waits for the room's whole state.
    expect(await ann.call('GET', `/rooms/${room}/members`)).toMatchObject(OK);
    return room;
  }

  /** Resolves once Synapse has tried the gateway. */
  async function nextTry(deed: () => unknown) {
    const before = tap.sent().join('').length + tap.sent().length;
    await deed();
    await expect.poll(() => tap.sent().join('').length + tap.sent().length).toBeGreaterThan(before);
  }

  it(
    'checks the state of a large room over few connections, past the deadline of one call, beside a login',
    async () => {
      const room = await bob.createRoom({ preset: 'public_chat' });
      // One by one: Synapse's time for an `initial_state` grows much faster than its size.
      for (let index = 0; index < STATE_EVENTS; index++)
        await bob.call('PUT', `/rooms/${room}/state/org.example.item/${index}`, { index });
      const items = new Set<string>();
      // At 16 calls at once, the last waits its turn for longer than the timeout.
      first.on.checkEventForSpam = async ({ event }) => {
        if (event.type === 'org.example.item') items.add(event.state_key);
        return sleep(90_000 / STATE_EVENTS, ALLOW);
      };

      const joining = join(ann, room, servers.partner);
      await expect.poll(() => items.size, { timeout: 120_000 }).toBeGreaterThan(0);
      expect(await (await start()).login(byName(KIM.username), KIM.password)).toMatchObject(OK);
      expect(items.size).toBeLessThan(STATE_EVENTS);

      expect(await joining).toMatchObject(OK);
      expect(await ann.call('GET', `/rooms/${room}/members`)).toMatchObject(OK);
      expect(items.size).toBe(STATE_EVENTS);
      expect(tap.sent().length).toBeLessThanOrEqual(20);
      expect(servers.home.output()).not.toContain('Could not relay');
    },
    STATE_EVENTS * 1000,
  );

  it('holds messages while the gateway restarts, and then checks them', async () => {
    const room = await sharedRoom();
    filterSpam();
    await stop();
    await nextTry(() => bob.say(room, 'spam'));
    // Synapse holds the message for only four seconds, so nothing else comes before the start.
    await start();
    await bob.say(room, 'hello');
    await expect.poll(() => bodiesIn(room)).toEqual(['hello']);
    expect(checked().map(({ content }) => content.body)).toEqual(expect.arrayContaining(['spam', 'hello']));
  });

  it('lets messages through while the gateway stays down, says so once, and checks again after', async () => {
    const room = await sharedRoom();
    filterSpam();
    await stop();
    for (const body of ['one', 'two']) await bob.say(room, body);
    await expect.poll(() => bodiesIn(room)).toEqual(['one', 'two']);
    expect(await ann.say(room, 'local')).toMatchObject({ status: 503 });
    expect(
      servers.home.output().match(/checkEventForSpam for another server, so it is skipped/g),
    ).toHaveLength(1);

    await start();
    for (const body of ['spam', 'three']) await bob.say(room, body);
    await expect.poll(() => bodiesIn(room)).toEqual(['one', 'two', 'three']);
  });

  it('lets messages through while the gateway is frozen, without a wait for each', async () => {
    const room = await sharedRoom();
    filterSpam();
    const bodies = Array.from({ length: 10 }, (_, index) => `frozen ${index}`);
    tap.state.silent = true;
    try {
      for (const body of bodies) await bob.say(room, body);
      await expect.poll(() => bodiesIn(room)).toEqual(bodies);
      expect(
        tap
          .sent()
          .join('')
          .match(/"frozen \d"/g),
      ).toHaveLength(1);
    } finally {
      tap.state.silent = false;
      await nextTry(tap.dropConnections);
    }

    await expect
      .poll(async () => (await bob.say(room, 'thawed')) && checked().at(-1)?.content.body)
      .toBe('thawed');
    for (const body of ['spam', 'last']) await bob.say(room, body);
    await expect.poll(() => bodiesIn(room)).toContain('last');
    expect(await bodiesIn(room)).not.toContain('spam');
  });

  it('keeps member, create and power-level events whole when a module throws, and heeds a later deny', async () => {
    first.on.checkEventForSpam = broken;
    filterSpam();
    const room = await sharedRoom({ power_level_content_override: { notifications: { room: 7 } } });
    await bob.call('PUT', `/rooms/${room}/state/m.room.member/${bob.userId}`, {
      membership: 'join',
      displayname: 'Bob',
    });
    for (const body of ['spam', 'hello']) await bob.say(room, body);

    await expect.poll(() => bodiesIn(room)).toEqual(['hello']);
    expect(checked().map(({ type }) => type)).toEqual(
      expect.arrayContaining(['m.room.member', 'm.room.create', 'm.room.power_levels']),
    );
    for (const key of ['m.room.create/', 'm.room.power_levels/', `m.room.member/${bob.userId}`]) {
      const path = `/rooms/${room}/state/${key}`;
      expect(await ann.call('GET', path)).toEqual(await bob.call('GET', path));
    }
  });

  it('relays a message with deeply nested content', async () => {
    const room = await sharedRoom();
    const nested = JSON.parse('['.repeat(110) + ']'.repeat(110));
    const message = { msgtype: 'm.text', body: 'deep', nested };
    expect(await bob.call('PUT', `/rooms/${room}/send/m.room.message/deep`, message)).toMatchObject(OK);
    await expect.poll(() => bodiesIn(room)).toEqual(['deep']);
  });

  it('holds an invite while the gateway restarts', async () => {
    const room = await bob.createRoom();
    await stop();
    const inviting = invite(room);
    await nextTry(() => {});
    await start();
    expect(await inviting).toMatchObject(OK);
    expect(first.calls.userMayInvite).toMatchObject([{ inviter: bob.userId }]);
  });

  it('refuses an invite or a join that it cannot check, and still gets messages from that server', async () => {
    const [shared, bobs] = [await sharedRoom(), await bob.createRoom()];
    const anns = await ann.createRoom({ preset: 'public_chat' });
    first.on = { userMayInvite: broken, checkEventAllowed: broken };
    expect(await invite(bobs)).toMatchObject(TRY_LATER);
    expect(await join(bob, anns, servers.home)).toMatchObject(TRY_LATER);
    await bob.say(shared, 'hello');
    await expect.poll(() => bodiesIn(shared)).toEqual(['hello']);

    first.on = { userMayInvite: () => DENY };
    expect(await invite(bobs)).toMatchObject(FORBIDDEN);
    expect(await join(bob, anns, servers.home)).toMatchObject(OK);
  });

  it('lets someone decline an invite when a module throws', async () => {
    const room = await ann.createRoom({ invite: [bob.userId] });
    first.on = { checkEventForSpam: broken, checkEventAllowed: broken };
    expect(await bob.call('POST', `/rooms/${room}/leave`, {})).toMatchObject(OK);
    await expect
      .poll(() => ann.call('GET', `/rooms/${room}/state/m.room.member/${bob.userId}`))
      .toMatchObject({ json: { membership: 'leave' } });
  });

  it("leaves Synapse's log contexts in order", () => {
    expect(servers.home.output()).not.toMatch(/^WARNING synapse.logging.context|sentinel context|Unhandled/m);
  });
});
