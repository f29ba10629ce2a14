import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../../src/config/load.ts';
import { commandSpecs } from '../../../src/stores/kinds/exec/command-specs.ts';
import { invocationOf } from '../../../src/stores/kinds/exec/invocation.ts';
import { authRequest, lookupRequest, searchRequest } from '../../../src/stores/kinds/exec/requests.ts';
import { execSchema } from '../../../src/stores/kinds/exec/settings.ts';
import { searchIds } from '../contract.ts';
import { KIM, KIMS_EMAIL, openExec, sh } from './scripts.ts';

const recording = (type: string, template?: string) => sh('cat >> input', { input: { type, template } });
const ACCOUNT = { mxid: KIM, localpart: 'kim', domain: 'example.org' };
const LOGIN = { ...ACCOUNT, password: 'pw' };
const TWO = [KIMS_EMAIL, { medium: 'msisdn', address: '447700900123' }];

type Store = Awaited<ReturnType<typeof openExec>>['store'];

describe('the default input', () => {
  const calls: [string, (store: Store) => unknown, object, string][] = [
    [
      'auth',
      (store) => store.authenticate?.(KIM, 'pw'),
      { ...LOGIN, auth: LOGIN },
      `kim\nexample.org\n${KIM}\npw\n`,
    ],
    [
      'directory.search.byName',
      (store) => searchIds(store, 'Kim', false),
      { by: 'name', search_term: 'kim' },
      'name\nkim',
    ],
    [
      'directory.search.byThreepid',
      (store) => searchIds(store, 'kim'),
      { by: 'threepid', search_term: 'kim' },
      'threepid\nkim',
    ],
    [
      'identity.lookup.single',
      (store) => store.lookup?.(KIMS_EMAIL),
      { ...KIMS_EMAIL, lookup: KIMS_EMAIL },
      'email\nkim@example.org',
    ],
    [
      'identity.lookup.bulk',
      (store) => store.lookupMany?.(TWO),
      { lookup: TWO },
      'email\tkim@example.org\nmsisdn\t447700900123\n',
    ],
    ...['displayName', 'threePid', 'role'].map((part): (typeof calls)[number] => [
      `profile.${part}`,
      (store) => store.profile?.(KIM),
      ACCOUNT,
      `kim\nexample.org\n${KIM}\n`,
    ]),
  ];

  it.each(calls)("of %s is ma1sd's, as JSON and as plain text", async (key, call, json, plain) => {
    const stores = [
      await openExec({ [key]: recording('json') }),
      await openExec({ [key]: recording('plain') }),
    ];
    for (const { store } of stores) await call(store);
    expect([JSON.parse(stores[0].file('input') ?? ''), stores[1].file('input')]).toEqual([json, plain]);
  });

  it('is nothing without a type, and a template without one gets a warning', async () => {
    const single = sh('cat > input', { input: { template: '{address}' } });
    const { store, file, warnings } = await openExec({ 'identity.lookup.single': single });
    await store.lookup?.(KIMS_EMAIL);
    expect(file('input')).toBe('');
    expect(warnings()).toEqual([expect.stringContaining('exec.identity.lookup.single.input.type')]);
  });

  it('leaves an address with a tab out of a plain bulk lookup, and never asks about none', async () => {
    const { store, file } = await openExec({ 'identity.lookup.bulk': recording('plain') });
    const split = { medium: 'x\nemail', address: 'a\tb' };
    expect([await store.lookupMany?.([split]), file('input')]).toEqual([[{ kind: 'not-found' }], undefined]);
    await store.lookupMany?.([split, KIMS_EMAIL]);
    expect(file('input')).toBe('email\tkim@example.org\n');
  });
});

describe('tokens', () => {
  const SHOW = 'printf "%s|" "$@" "$A" "$B" > seen';

  it('reach arguments and variables as they are, with no shell and no second pass', async () => {
    const auth = sh(SHOW, { env: { A: '{password}', B: '{medium}' } }, '{password}', 'u={localpart}');
    const { store, file, warnings } = await openExec({ auth });
    const password = '$(touch x) `id` {localpart} $& "; *\n';
    await store.authenticate?.('@=7bpassword=7d:example.org', password);
    expect(file('seen')).toBe(`${password}|u={password}|${password}|{medium}|`);
    expect(warnings()).toEqual([expect.stringMatching(/process list.*exec\.auth\.args/)]);
  });

  it("follow the store's token and env, unless the command has its own", async () => {
    const { store, file } = await openExec({
      token: { localpart: '%u', domain: '%ud', mxid: '%m' },
      env: { A: '%u at %ud', B: 'shared' },
      auth: sh(SHOW, { token: { mxid: '<id>' }, env: { B: 'own' } }, '<id>', '%m', '{localpart}', '$PATH'),
    });
    await store.authenticate?.(KIM, 'pw');
    expect(file('seen')).toBe(`${KIM}|%m|{localpart}|$PATH|kim at example.org|own|`);
  });

  it('choose the program only by a standard medium', async () => {
    const { store, warnings } = await openExec({ 'identity.lookup.single.command': './by-{medium}' });
    expect(await store.lookup?.({ medium: '/../x', address: 'a' })).toEqual({ kind: 'not-found' });
    await store.lookup?.(KIMS_EMAIL);
    expect(warnings()).toEqual([
      expect.stringContaining('was not run'),
      expect.stringContaining('./by-email cannot be started'),
    ]);
  });
});

describe('a value that the command could misread', () => {
  it.each([
    ['a name that is an option', sh('touch ran', {}, '{localpart}'), '@--help:example.org', 'pw', 'args'],
    ['a newline in plain input', recording('plain'), KIM, 'secret\ntrue', 'input.type'],
    ['a newline in a name', recording('plain'), '@kim=0aroot:example.org', 'secret', 'input.type'],
    ['a NUL in plain input', recording('plain'), KIM, 'secret\0', 'input.type'],
    ['a quote in a quoted template', recording('plain', 'pass="{password}"'), KIM, 'secret"', 'input.type'],
    ['a NUL in a variable', sh('touch ran', { env: { P: '{password}' } }), KIM, 'secret\0', 'input.type'],
  ] as const)('is refused without a process: %s', async (_, auth, userId, password, key) => {
    const { store, file, warnings, logText } = await openExec({ auth });
    expect(await store.authenticate?.(userId, password)).toEqual({ kind: 'refused' });
    expect([file('ran'), file('input')]).toEqual([undefined, undefined]);
    expect(warnings()).toEqual([expect.stringContaining(`Check exec.auth.${key}.`)]);
    expect(logText()).not.toContain('secret');
  });

  it.each([
    [{}, ['--', '{localpart}'], '--\n-kim\n'],
    [{}, ['--user={localpart}'], '--user=-kim\n'],
    [{ insecureDashArguments: true }, ['{localpart}'], '-kim\n'],
  ])('may start with a dash given %j and %j', async (keys, args, seen) => {
    const { store, file } = await openExec({ auth: sh('printf "%s\\n" "$@" > seen', keys, ...args) });
    await store.authenticate?.('@-kim:example.org', 'pw');
    expect(file('seen')).toBe(seen);
  });
});

describe('for any value', () => {
  const MARKS = [
    '"',
    "'",
    '\\',
    '\n',
    '\r',
    '\t',
    '\0',
    '\u2028',
    '-',
    '{password}',
    '{query}',
    '{address}',
    '$&',
    '",',
  ];
  const hostile = fc
    .array(fc.oneof(fc.constantFrom(...MARKS), fc.string({ unit: 'binary', maxLength: 3 })), {
      minLength: 1,
      maxLength: 4,
    })
    .map((parts) => parts.join(''));

  const account = (name: string) => ({ name, storedUserId: KIM, userId: KIM, owns: () => true }) as const;

  describe.each([
    [
      'auth',
      'auth',
      '{localpart}',
      '{password}',
      (a: string, b: string) => authRequest(account(a), 'example.org', b),
    ],
    [
      'single',
      'identity.lookup.single',
      '{medium}',
      '{address}',
      (medium: string, address: string) => lookupRequest({ medium, address }),
    ],
    [
      'byName',
      'directory.search.byName',
      '{query}',
      '{query}',
      (_: string, term: string) => searchRequest('name', term),
    ],
  ] as const)('%s', (name, key, first, second, request) => {
    function holds(
      keys: object,
      check: (call: { args: readonly string[]; input: string }, a: string, b: string) => void,
    ) {
      const text = JSON.stringify({ [key]: { command: 'program', ...keys } });
      const spec = commandSpecs(parseConfig(text, 'config.yaml', execSchema).config)[name];
      let refused = 0;
      const property = fc.property(hostile, hostile, (a, b) => {
        const invocation = spec && invocationOf(spec, request(a, b));
        if (invocation && 'input' in invocation) check(invocation, first === second ? b : a, b);
        else refused++;
      });
      fc.assert(property, { numRuns: 500 });
      return refused;
    }

    it('JSON input keeps its structure and its values', () => {
      const template = `{"a": "${first}", "list": ["<${second}>"]}`;
      const refused = holds({ input: { type: 'json', template } }, ({ input }, a, b) =>
        expect(JSON.parse(input)).toEqual({ a, list: [`<${b}>`] }),
      );
      expect(refused).toBe(0);
      holds({ 'input.type': 'json' }, ({ input }, _, b) =>
        expect(Object.values(JSON.parse(input))).toContain(b),
      );
    });

    it('plain input keeps its lines, fields and quotes, or is not sent', () => {
      const template = `${first}\t"${second}"\n`;
      const refused = holds({ input: { type: 'plain', template } }, ({ input }, a, b) =>
        expect(input.split(/["\t\r\n\0\u2028\\]/)).toEqual([a, '', b, '', '']),
      );
      expect(refused).toBeLessThan(500);
      holds({ 'input.type': 'plain' }, ({ input }) =>
        expect(input.split(/[\r\n\0\u2028]/)).toHaveLength(name === 'auth' ? 5 : 2),
      );
    });

    it('arguments stay one each and never become options', () => {
      holds({ args: [first, '--', second] }, ({ args }, a, b) => {
        expect(args).toEqual([a, '--', b]);
        expect(a).not.toMatch(/^-/);
      });
    });
  });
});
