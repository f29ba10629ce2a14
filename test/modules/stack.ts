import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, beforeEach, expect } from 'vitest';
import { localCounters } from '../../src/http/counters.ts';
import type { Module } from '../../src/modules/api/index.ts';
import { relayPlanOf } from '../../src/modules/relay/plan.ts';
import { Metrics } from '../../src/observability/metrics.ts';
import { openServices } from '../../src/services.ts';
import { recordingLogger, settingsFrom, startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { MEMORY_STORE } from '../support/people.ts';
import { INTERNAL_SECRET, type Stack, startStack } from '../support/stack.ts';
import { registerUser } from '../support/synapse-accounts.ts';

export const ALLOW = { action: 'allow' } as const;
export const DENY = { action: 'deny' } as const;
export const PASS = { action: 'pass' } as const;
export const FORBIDDEN = { status: 403, json: { errcode: 'M_FORBIDDEN' } };
export const OK = { status: 200 };
export const WITH_SECRET = { 'internal.secret': INTERNAL_SECRET };

globalThis.moduleScripts = [];

/** An entry of `modules` whose code is this function. */
export function scripted(script: Module, entry: object = {}) {
  const config = { script: globalThis.moduleScripts.push(script) - 1 };
  return { module: './test/modules/scripted-module.mjs', config, ...entry };
}

/** A module that has these callbacks, and lets each test say what they do. */
export function puppet(names: string[], entry: object = {}) {
  const idle = {
    getUsersForStates: { recipients: {} },
    getInterestedUsers: { users: [] },
    check3pidAuth: PASS,
  };
  const self = {
    on: {},
    calls: {},
    entry: scripted((api) => {
      const callback = (name: string) => (args: object) => {
        self.calls[name] = [...(self.calls[name] ?? []), args];
        return self.on[name] ? self.on[name](args) : (idle[name] ?? ALLOW);
      };
      api.register(Object.fromEntries(names.map((name) => [name, callback(name)])));
    }, entry),
  };
  beforeEach(() => void Object.assign(self, { on: {}, calls: {} }));
  return self;
}

/** A gateway alone, with a way to play Synapse's part. */
export async function gatewayWith(modules: object[], config: object = {}, homeserverUrl?: string) {
  const gateway = await during(
    startGateway(homeserverUrl, { ...WITH_SECRET, ...MEMORY_STORE, modules, ...config }),
  );
  const internal = (path: string, body: unknown, headers = {}) =>
    gateway.post(`/_matrix-internal/${path}`, body, {
      authorization: `Bearer ${INTERNAL_SECRET}`,
      ...headers,
    });
  const relay = async (callback: string, args: object) =>
    (await internal(`modules/v1/${callback}`, args)).json;
  return { ...gateway, internal, relay };
}

/** A real Synapse that relays just what `synapse-config` would have it relay. */
export async function startModuleStack(config: object, synapseSettings = {}, moduleConfig = {}) {
  const whole = { ...MEMORY_STORE, ...config };
  const shared = { log: recordingLogger().log, metrics: new Metrics(), counters: localCounters() };
  const opened = await openServices(settingsFrom({ ...WITH_SECRET, ...whole }), shared);
  const plan = relayPlanOf(opened.modules.registry, true);
  await opened.close();
  return startStack(whole, { ...plan, expiry_cache: 0.001, ...moduleConfig }, synapseSettings);
}

/** Starts such a stack for the current suite. */
export function useStack(config: () => object, synapseSettings = {}, moduleConfig = {}) {
  const stack = {} as Stack;
  beforeAll(
    async () => void Object.assign(stack, await startModuleStack(config(), synapseSettings, moduleConfig)),
  );
  afterAll(() => stack.stop());
  return stack;
}

export function clientOf(url: string, userId = '', token = '') {
  async function call(method: string, path: string, body?: unknown) {
    const reply = await fetch(url + (path.startsWith('/_') ? path : `/_matrix/client/v3${path}`), {
      method,
      headers: token ? { authorization: `Bearer ${token}` } : {},
      body: body instanceof Uint8Array ? body : JSON.stringify(body),
    });
    return { status: reply.status, json: await reply.json() };
  }
  return {
    userId,
    token,
    call,
    whoami: () => call('GET', '/account/whoami'),
    async createRoom(config: object = {}) {
      const reply = await call('POST', '/createRoom', config);
      expect(reply).toMatchObject(OK);
      return reply.json.room_id;
    },
    say: (room: string, body: string) =>
      call('PUT', `/rooms/${room}/send/m.room.message/${randomUUID()}`, { msgtype: 'm.text', body }),
    timeline: async (room: string) =>
      (await call('GET', `/rooms/${room}/messages?dir=f&limit=100`)).json.chunk,
  };
}

/** Someone with a password of Synapse's own. */
export async function localUser({ synapse, gateway }: Stack, localpart = `user-${randomUUID()}`) {
  const { userId, accessToken } = await registerUser(synapse, { localpart });
  return clientOf(gateway.url, userId, accessToken);
}

export async function loggedIn(
  { gateway }: Stack,
  { username, password }: { username: string; password: string },
) {
  const login = await gateway.login({ type: 'm.id.user', user: username }, password);
  expect(login).toMatchObject(OK);
  return clientOf(gateway.url, login.json.user_id, login.json.access_token);
}
