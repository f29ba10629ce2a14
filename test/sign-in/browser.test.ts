import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../scripts/servers/ports.ts';
import { type Synapse, startSynapse } from '../../scripts/servers/synapse.ts';
import { CHROMIUM, startChromium } from '../support/chromium.ts';
import { configFile, mxgate, targeting } from '../support/command.ts';
import { type Gateway, startGateway } from '../support/gateway.ts';
import { stateIn } from '../support/identity.ts';
import { startRecorder } from '../support/recorder.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { type Admin, registerAdmin } from '../support/synapse-accounts.ts';

const idOf = (localpart: string) => `@${localpart}:example.org`;
const email = (address: string) => ({ medium: 'email', address });
const phone = (address: string) => ({ medium: 'msisdn', address });

describeWith([SYNAPSE, CHROMIUM], "the sign-in page in a browser, as Synapse's single sign-on", () => {
  /** By the key of their entry. */
  const people: Record<string, object> = {
    kim: { displayName: 'Kim Lane', threepids: [email('kim@example.org')] },
    lee: { threepids: [email('lee@example.org')] },
    max: { threepids: [phone('+447700900123')] },
    pat: { threepids: [email('pat@example.org'), phone('+447700900124')] },
    zoë: { displayName: 'Zoë Marsh' },
    "o'neil&co": { displayName: "O'Neil & <Co>" },
    ann: {},
    ida: {},
    admin: {},
    mo: { threepids: [email('mo@example.org'), phone('+447700900125')] },
    sam: {},
  };
  let folder: string;
  let config: object;
  let browser: Browser;
  let synapse: Synapse;
  let admin: Admin;
  let gateway: Gateway;
  let app: Awaited<ReturnType<typeof startRecorder>>;
  // To a browser, this is another site than 127.0.0.1.
  const appUrl = () => `http://localhost:${app.port}/`;

  function withStore() {
    const identities = Object.entries(people).map(([key, person]) => ({
      key,
      username: key,
      password: 'secret',
      ...person,
    }));
    return { ...config, memory: { enabled: true, identities } };
  }

  async function reloadStore() {
    await gateway?.stop();
    gateway = await startGateway(undefined, withStore());
  }

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'mxgate-test-'));
    app = await startRecorder();
    const [port, synapsePort] = [await freePort(), await freePort()];
    const synapseUrl = `http://127.0.0.1:${synapsePort}`;
    const redirectUris = [`${synapseUrl}/_synapse/client/oidc/callback`];
    config = {
      ...stateIn(join(folder, 'state.db')),
      ...targeting(synapseUrl),
      'server.port': port,
      'server.publicUrl': `http://127.0.0.1:${port}`,
      'internal.secret': 'shared-with-synapse',
      accounts: { adopt: 'passwordless', checkInterval: '200ms' },
      modules: [{ module: 'mxgate/leavers' }],
      oidc: { enabled: true, clients: [{ id: 'synapse', secret: 'client-secret', redirectUris }] },
    };
    const file = configFile(withStore(), join(folder, 'config.yaml'));
    const printed = parse((await mxgate(['-c', file, 'synapse-config', '--sso'])).stdout);
    // Otherwise a leaver would have ten more seconds.
    printed.modules[0].config.expiry_cache = 0.001;
    const settings = { ...printed, public_baseurl: synapseUrl, sso: { client_whitelist: [appUrl()] } };
    await reloadStore();
    [synapse, browser] = await Promise.all([startSynapse({ port: synapsePort, settings }), startChromium()]);
    admin = await registerAdmin(synapse);
  });
  afterAll(async () => {
    await Promise.all([browser?.close(), gateway?.stop(), synapse?.stop(), app?.stop()]);
    rmSync(folder, { recursive: true, force: true });
  });

  /** Starts as a Matrix client does. The test fails if the browser blocks anything. */
  async function openForm(options: BrowserContextOptions = {}): Promise<Page> {
    const context = await browser.newContext({ locale: 'en-GB', ...options });
    const page = await context.newPage();
    const violations: string[] = [];
    page.on('console', (message) => {
      if (/Content Security Policy/i.test(message.text())) violations.push(message.text());
    });
    onTestFinished(async () => {
      await context.close();
      expect(violations).toEqual([]);
    });
    const query = new URLSearchParams({ redirectUrl: appUrl() });
    await page.goto(`${synapse.url}/_matrix/client/v3/login/sso/redirect?${query}`);
    return page;
  }

  async function submit(page: Page, typed: string, password = 'secret') {
    await page.getByLabel('User name, email or phone').fill(typed);
    await page.getByLabel('Password').fill(password);
    await page.getByRole('button', { name: 'Sign in' }).click();
  }

  async function sessionFrom(page: Page): Promise<{ user_id: string; access_token: string }> {
    await page.waitForURL(`${appUrl()}?loginToken=*`);
    const token = new URL(page.url()).searchParams.get('loginToken');
    return (await gateway.post('/_matrix/client/v3/login', { type: 'm.login.token', token })).json;
  }

  async function signIn(typed: string) {
    const page = await openForm();
    await submit(page, typed);
    return sessionFrom(page);
  }

  const addressesOf = async (localpart: string) =>
    (await admin.account(idOf(localpart))).threepids.map(({ address }) => address).sort();

  it.each([
    ['Kim', 'kim', 'Kim Lane'],
    ['lee@example.org', 'lee', 'lee'],
    ['+44 7700 900123', 'max', 'max'],
  ])('makes a new account for %s', async (typed, localpart, displayname) => {
    expect(await admin.userIds()).not.toContain(idOf(localpart));
    expect((await signIn(typed)).user_id).toBe(idOf(localpart));
    expect(await admin.account(idOf(localpart))).toMatchObject({ displayname });
  });

  it('opens an existing account by name, email and phone, and makes no other', async () => {
    await admin.putAccount(idOf('pat'), {});
    const before = await admin.userIds();
    for (const typed of ['pat', 'pat@example.org', '+44 7700 900124'])
      expect((await signIn(typed)).user_id).toBe(idOf('pat'));
    expect(await admin.userIds()).toEqual(before);
  });

  it.each([
    ['zoë', 'zo=c3=ab', 'Zoë Marsh'],
    ["o'neil&co", 'o=27neil=26co', "O'Neil & <Co>"],
  ])('gives %s the ID that search showed', async (typed, localpart, displayname) => {
    const { results } = (await gateway.search(typed, admin.accessToken)).json;
    expect(results).toMatchObject([{ user_id: idOf(localpart) }]);
    expect((await signIn(typed)).user_id).toBe(idOf(localpart));
    expect(await admin.account(idOf(localpart))).toMatchObject({ displayname });
  });

  it('keeps the account of someone who is renamed', async () => {
    await signIn('ann');
    people.ann = { username: 'annie' };
    await reloadStore();
    expect((await signIn('annie')).user_id).toBe(idOf('ann'));
  });

  it('works without JavaScript and by keyboard alone, also after a wrong password', async () => {
    const page = await openForm({ javaScriptEnabled: false });
    await page.locator('#username:focus').waitFor();
    await page.keyboard.type('ida');
    await page.keyboard.press('Tab');
    await page.keyboard.type('wrong\n');
    expect(await page.getByRole('alert').textContent()).toContain('The name or the password is wrong');
    await page.locator('#password:focus').waitFor();
    await page.keyboard.type('secret\n');
    expect((await sessionFrom(page)).user_id).toBe(idOf('ida'));
  });

  it('keeps an entry named admin out of @admin under accounts.adopt: passwordless, however often it tries', async () => {
    for (let round = 0; round < 2; round++) {
      const page = await openForm();
      await submit(page, 'admin');
      expect(await page.getByRole('alert').textContent()).toContain('cannot use chat under this name');
    }
    expect(await admin.account(idOf('admin'))).toMatchObject({ external_ids: [] });
  });

  it('follows the addresses of an account that Synapse made after a check had found none', async () => {
    const page = await openForm();
    // A slow browser: it stops on the way back to Synapse.
    const held = new Promise<() => Promise<void>>((hold) => {
      void page.route('**/_mxgate/oidc/auth/*', (route) => hold(() => route.continue()));
    });
    const submitting = submit(page, 'mo');
    const release = await held;
    expect((await mxgate(['-c', configFile(withStore()), 'accounts', 'sync'])).status).toBe(0);
    await release();
    await submitting;
    await sessionFrom(page);
    await expect.poll(() => addressesOf('mo')).toEqual(['447700900125', 'mo@example.org']);

    people.mo = { threepids: [email('maureen@example.org')] };
    await reloadStore();
    await expect.poll(() => addressesOf('mo')).toEqual(['maureen@example.org']);
  });

  it('lets mxgate/leavers expire an account that it made', async () => {
    const [leaver, stayer] = [await signIn('sam'), await signIn('kim')];
    delete people.sam;
    await reloadStore();
    const roomsOf = async ({ access_token }: typeof leaver) => {
      const headers = { authorization: `Bearer ${access_token}` };
      return (await fetch(`${synapse.url}/_matrix/client/v3/joined_rooms`, { headers })).json();
    };
    await expect.poll(() => roomsOf(leaver)).toMatchObject({ errcode: 'ORG_MATRIX_EXPIRED_ACCOUNT' });
    expect(await roomsOf(stayer)).toEqual({ joined_rooms: [] });
  });
});
