import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { storeOf } from '../accounts/as-synapse.ts';
import { configFile, mxgate, startServing } from '../support/command.ts';
import { type Gateway, settingsFrom, startGateway } from '../support/gateway.ts';
import { during, folderWith } from '../support/lifetime.ts';
import { POSTGRES, type Postgres, startPostgres } from '../support/postgres.ts';
import { describeWith } from '../support/requires.ts';
import { CLIENT, relyingParty, visitor } from './browser-stand-in.ts';

const PUBLIC_URL = 'https://matrix.example.org/chat';
const ISSUER = `${PUBLIC_URL}/_mxgate/oidc`;
const CALLBACK = 'https://auth.example.org/callback';
const address = (medium: string, address: string) => ({ medium, address });
const PEOPLE = [
  {
    username: 'Kim',
    displayName: 'Kim Lane',
    threepids: [
      address('email', 'team@example.org'),
      address('email', 'kim@example.org'),
      address('msisdn', '+447700900123'),
    ],
  },
  { username: 'zoë', threepids: [address('email', 'team@example.org')] },
  { username: '40417' },
].map((person) => ({ ...person, password: 'secret' }));
const CONFIG = {
  'server.publicUrl': PUBLIC_URL,
  oidc: { enabled: true, clients: [{ ...CLIENT, redirectUris: [CALLBACK] }] },
  memory: { enabled: true, identities: PEOPLE },
};

/** Like a front proxy without sticky sessions: each request goes to the next gateway. */
function inTurn(gateways: readonly { url: string }[]) {
  let count = 0;
  return (url: string) => url.replace(PUBLIC_URL, gateways[count++ % gateways.length].url);
}

async function site(config: object = {}) {
  const gateway = await during(startGateway(undefined, { ...CONFIG, ...config }));
  const reach = inTurn([gateway]);
  return { gateway, reach, ...(await relyingParty(ISSUER, CALLBACK, reach)) };
}

describeWith([POSTGRES], 'the OpenID provider on two gateways', () => {
  let postgres: Postgres;
  let gateways: Gateway[];
  let config: object;
  const client = () => relyingParty(ISSUER, CALLBACK, inTurn(gateways));
  const sql = (text: string) => postgres.run(text, [], 'oidc');

  beforeAll(async () => {
    postgres = await startPostgres();
    await postgres.run('CREATE DATABASE oidc OWNER mxgate');
    const postgresql = {
      database: `//127.0.0.1:${postgres.port}/oidc`,
      username: 'mxgate',
      password: postgres.password,
    };
    config = { ...CONFIG, storage: { backend: 'postgresql', provider: { postgresql } } };
    gateways = await Promise.all([startGateway(undefined, config), startGateway(undefined, config)]);
  });
  afterAll(async () => {
    await Promise.all(gateways.map((gateway) => gateway.stop()));
    await postgres.stop();
  });

  it.each(['KIM', 'kim@example.org', '+44 7700 900123'])(
    'signs in %s, with each step on another gateway',
    async (typed) => {
      expect(await (await client()).signIn(typed)).toMatchObject({
        sub: 'kim',
        preferred_username: 'kim',
        name: 'Kim Lane',
        email: 'kim@example.org',
      });
    },
  );

  it('gives an escaped name in both forms, and no address that is shared', async () => {
    const claims = await (await client()).signIn('zoë');
    expect(claims).toMatchObject({
      sub: 'zo=c3=ab',
      preferred_username: 'zo=c3=ab',
      unescaped_username: 'zoë',
    });
    expect(claims).not.toHaveProperty('email');
  });

  it('redeems a code once, also in a race, and stores no code or token', async () => {
    const { submit, redeem } = await (await client()).start();
    const { location } = await submit('kim', 'secret');
    const stored = JSON.stringify(await sql('SELECT * FROM mxgate_oidc_records'));
    expect(stored).not.toContain(new URL(location).searchParams.get('code'));

    const outcomes = await Promise.allSettled(Array.from({ length: 8 }, () => redeem(location)));
    expect(outcomes.filter(({ status }) => status === 'fulfilled').length).toBeLessThanOrEqual(1);
    expect(
      outcomes.filter((outcome) => outcome.reason?.error === 'invalid_grant').length,
    ).toBeGreaterThanOrEqual(7);
    await expect(redeem(location)).rejects.toMatchObject({ error: 'invalid_grant' });
  });

  it('asks for the password every time, so that one browser can sign in two people', async () => {
    const { signIn } = await client();
    const browser = visitor(inTurn(gateways));
    expect([
      (await signIn('kim', 'secret', browser)).sub,
      (await signIn('zoë', 'secret', browser)).sub,
    ]).toEqual(['kim', 'zo=c3=ab']);
  });

  it('purges the records that have expired, and no others', async () => {
    const { start, signIn } = await client();
    await signIn('kim');
    await start();
    await sql(`UPDATE mxgate_oidc_records SET expires_at = ${Date.now()}`);
    const { submit, redeem } = await start();

    await during(startGateway(undefined, config));
    const left = async () => JSON.stringify(await sql('SELECT kind FROM mxgate_oidc_records'));
    await expect.poll(left).toBe('[{"kind":"Interaction"}]');
    expect((await redeem((await submit('kim', 'secret')).location)).claims().sub).toBe('kim');
  });

  it('takes a new key without breaking a sign-in in progress, and drops the old ones on demand', async () => {
    const published = () =>
      Promise.all(
        gateways.map(async ({ url }) =>
          (await (await fetch(`${url}/_mxgate/oidc/jwks`)).json()).keys.map(({ kid }) => kid),
        ),
      );
    const [[old]] = await published();
    const { submit, redeem } = await (await client()).start();

    expect((await mxgate(['-c', configFile(config), 'rotate-sign-in-key'])).status).toBe(0);
    await sql(`UPDATE mxgate_oidc_keys SET signs_from = ${Date.now()} WHERE signs_from > 0`);
    await expect.poll(published).toEqual(gateways.map(() => [expect.any(String), old]));
    const { id_token } = await redeem((await submit('kim', 'secret')).location);
    expect(JSON.parse(Buffer.from(id_token.split('.')[0], 'base64url').toString()).kid).not.toBe(old);

    await mxgate(['-c', configFile(config), 'rotate-sign-in-key', '--now']);
    await expect.poll(published).toEqual(gateways.map(() => [expect.not.stringContaining(old)]));
  });
});

describe('the OpenID provider', () => {
  it('offers only the code flow with PKCE and RS256, at the public address', async () => {
    const { config, start } = await site();
    expect(config.serverMetadata()).toMatchObject({
      authorization_endpoint: `${ISSUER}/auth`,
      response_types_supported: ['code'],
      grant_types_supported: ['authorization_code'],
      id_token_signing_alg_values_supported: ['RS256'],
    });
    expect(config.serverMetadata()).not.toHaveProperty('registration_endpoint');
    expect((await start({ code_challenge: '', code_challenge_method: '' })).page.location).toContain(
      'error=invalid_request',
    );
    expect((await start({ redirect_uri: `${CALLBACK}/x` })).page).toMatchObject({
      status: 400,
      location: null,
      html: expect.stringContaining('This link does not work'),
    });
    expect((await start({ prompt: 'none' })).page.location).toContain('error=login_required');
  });

  it('limits the sign-ins that one address may start', async () => {
    const { start } = await site({ 'rateLimits.signIn.count': 2 });
    const pages = [(await start()).page, (await start()).page, (await start()).page];
    expect(pages.map(({ status }) => status)).toEqual([200, 200, 429]);
  });

  it('works on two workers that share SQLite', async () => {
    const file = configFile({ ...CONFIG, 'server.port': await freePort(), 'server.workers': 2 });
    const reach = inTurn([await during(startServing(file))]);
    // The workers take new connections in turn.
    const send = (url: string, request: RequestInit) =>
      fetch(url, { ...request, headers: { ...request.headers, connection: 'close' } });
    const { signIn } = await relyingParty(ISSUER, CALLBACK, reach, send);
    for (const typed of ['kim', 'kim@example.org', 'KIM']) expect((await signIn(typed)).sub).toBe('kim');
  });

  it('does not load oidc-provider unless it is enabled', async () => {
    const hook = `export const resolve = (name, context, next) => {
      if (name === 'oidc-provider') throw new Error('It was imported');
      return next(name, context);
    };`;
    const register = `import { register } from 'node:module'; register('./hook.mjs', import.meta.url);`;
    const env = {
      NODE_OPTIONS: `--import ${join(folderWith({ 'hook.mjs': hook, 'register.mjs': register }), 'register.mjs')}`,
    };
    const start = (config: object) => during(startServing(configFile({ ...config, 'server.port': 0 }), env));
    expect((await fetch(`${(await start({ ...CONFIG, oidc: {} })).url}/health`)).status).toBe(200);
    await expect(start(CONFIG)).rejects.toThrow('It was imported');
  });

  it('is not there unless it is enabled', async () => {
    const gateway = await during(startGateway(undefined, { ...CONFIG, oidc: {} }));
    expect((await (await fetch(`${gateway.url}/_mxgate/oidc/jwks`)).json()).error).toContain('No homeserver');
  });

  it.each([
    [{ 'server.publicUrl': 'http://matrix.example.org' }, /server.publicUrl.*https/],
    [{ 'server.publicUrl': undefined }, /server.publicUrl.*is required/],
    [{ oidc: { enabled: true } }, /oidc.clients.*is required/],
    [
      { oidc: { enabled: true, clients: [{ ...CLIENT, redirectUris: ['http://auth.example.org/'] }] } },
      /redirectUris.*https/,
    ],
  ])('refuses the config %j', (config, message) => {
    expect(() => settingsFrom({ ...CONFIG, ...config })).toThrow(message);
  });
});

describe('the sign-in page', () => {
  const problemIn = ({ status, html }) => [status, /role="alert">([^<]*)/.exec(html)?.[1]];

  it('tells a wrong password from too many tries, in the same way whether or not the name exists', async () => {
    const { start } = await site({ 'rateLimits.passwordFailures.count': 1 });
    const { submit } = await start();
    for (const typed of ['kim@example.org', 'nobody@example.org', 'zoë', 'nobody']) {
      expect(problemIn(await submit(typed, 'wrong'))).toEqual([
        403,
        expect.stringContaining('The name or the password is wrong'),
      ]);
      expect(problemIn(await submit(typed, 'wrong'))).toEqual([
        429,
        expect.stringContaining('too many tries'),
      ]);
    }
  });

  it('says so when a store is down, and when a name can have no account', async () => {
    const { submit } = await (
      await site({ rest: { enabled: true, host: `http://127.0.0.1:${await freePort()}` } })
    ).start();
    expect(problemIn(await submit('someone', 'secret'))).toEqual([
      503,
      expect.stringContaining('cannot be checked right now'),
    ]);
    expect(problemIn(await submit('40417', 'secret'))).toEqual([
      403,
      expect.stringContaining('under this name'),
    ]);
  });

  it('refuses a form from another site or without its cookie, and cannot be framed', async () => {
    const { start, reach } = await site();
    const { page, submit } = await start();
    expect(page.headers.get('content-security-policy')).toMatch(
      /^default-src 'none'.*frame-ancestors 'none'$/,
    );
    for (const headers of [
      { origin: 'https://evil.example' },
      { origin: 'null' },
      { 'sec-fetch-site': 'same-site' },
    ])
      expect(await submit('kim', 'secret', headers)).toMatchObject({ status: 403, location: null });
    expect(await visitor(reach).submit(page.action, 'kim', 'secret')).toMatchObject({
      status: 400,
      html: expect.stringContaining('expired'),
    });
    expect((await submit('kim', 'secret', { origin: 'https://matrix.example.org' })).location).toContain(
      'code=',
    );
  });

  it('answers an oversized form with a page', async () => {
    const { submit } = await (await site()).start();
    expect(await submit('k'.repeat(9000), 'secret')).toMatchObject({
      status: 413,
      html: expect.stringContaining('<h1>'),
    });
  });

  it("shows the hint, what was typed and the organisation's name as text, and never the password", async () => {
    const logo = join(folderWith({ 'logo.svg': '<svg xmlns="http://www.w3.org/2000/svg"/>' }), 'logo.svg');
    const { start, reach } = await site({
      oidc: { ...CONFIG.oidc, page: { name: '<b>A & B', logo, helpUrl: 'mailto:it@example.org' } },
    });
    expect((await start({ login_hint: 'mxid:@kim:example.org' })).page.html).toContain(
      'value="@kim:example.org"',
    );
    expect((await start({ login_hint: 'mxid:@kim:elsewhere.org' })).page.html).toContain('value=""');
    const { html } = await (await start()).submit('"><script>', 'my-own-password');
    expect(html).not.toMatch(/<script|<b>|my-own-password/);
    expect(html).toContain('href="mailto:it@example.org"');
    expect((await fetch(reach(`${ISSUER}/logo`))).headers.get('content-type')).toBe('image/svg+xml');
  });

  it.each([
    ['de-CH,de;q=0.9,en;q=0.8', 'de'],
    ['es, en;q=0.3, FR;q=0.7', 'fr'],
    ['de;q=0, ja', 'en'],
  ])('answers Accept-Language: %s in %s', async (accepted, language) => {
    const { start, reach } = await site();
    expect((await start({}, visitor(reach, { 'accept-language': accepted }))).page.html).toContain(
      `<html lang="${language}">`,
    );
  });

  it('lets nobody in for the first time under accounts.adopt: passwordless while Synapse cannot be asked', async () => {
    const { start, gateway } = await site({
      'accounts.adopt': 'passwordless',
      memory: {},
      stores: [storeOf(['admin'])],
    });
    expect((await (await start()).submit('admin', 'secret')).status).toBe(503);
    expect(gateway.warnings().join()).toContain('Synapse cannot say whose account it is');
  });
});
