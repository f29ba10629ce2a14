import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { Homeserver, loggedInAs, moduleEntry, REFUSED } from './homeserver.ts';
import { accept, email } from './stand-in-backend.ts';

describeWith([SYNAPSE], 'the Synapse module, with a short `timeout` and a `secret_path`', () => {
  let folder: string;
  const hs = new Homeserver(async (endpoint) => {
    folder = await mkdtemp(join(tmpdir(), 'mxgate-secret-'));
    const secret_path = join(folder, 'secret');
    await writeFile(secret_path, 'secret-from-a-file\n');
    return { settings: { modules: moduleEntry({ endpoint, secret_path, timeout: 1.5 }) } };
  });
  const { backend } = hs;
  afterAll(() => rm(folder, { recursive: true }));

  /** Resolves with the next response, which stays open until the test or the module ends it. */
  const nextResponse = (): Promise<ServerResponse> =>
    new Promise((resolve) => {
      backend.onUser = backend.onThreepid = resolve;
    });

  function trickle(response: ServerResponse): void {
    const timer = setInterval(() => response.write(' '), 100);
    response.on('close', () => clearInterval(timer));
  }

  it.each<[string, string | object, (response: ServerResponse) => void]>([
    ['stays silent', 'kim', () => {}],
    ['stays silent about an address', email('kim@example.org'), () => {}],
    ['never ends its body', 'kim', (response) => response.write('{"auth":{"success":true}}')],
    ['trickles its body', 'kim', trickle],
  ])('hangs up on a back end that %s, and refuses the login', async (_fault, who, stall) => {
    const arrival = nextResponse();
    const login = hs.logIn(who);
    const response = await arrival;
    stall(response);

    await once(response, 'close');
    expect(await login).toMatchObject(REFUSED);
    expect(await hs.warnings()).toContain('no complete reply within 1.5 s (`timeout`)');
    expect(await hs.wholeLog()).not.toMatch(/^WARNING synapse.logging.context|sentinel context|Unhandled/m);
  });

  it('refuses the logins that wait their turn, once none of those ahead is answered', async () => {
    backend.onUser = () => {};
    const logins = Array.from({ length: 100 }, (_, index) => hs.logIn(`person${index}`));
    expect(await Promise.all(logins)).toMatchObject(Array(100).fill(REFUSED));
    expect(await hs.warnings()).toContain('any of the calls ahead of this one');
    expect(backend.calls.length).toBeLessThan(100);
  });

  it('logs people in again after a timeout', async () => {
    backend.onUser = () => {};
    expect(await hs.logIn('kim')).toMatchObject(REFUSED);
    backend.onUser = accept();
    await expect.poll(() => hs.logIn('kim')).toMatchObject(loggedInAs('@kim:example.org'));
  });

  it('sends the secret in the file, without its line break', async () => {
    await hs.logIn('kim');
    expect(backend.calls).toMatchObject([{ headers: { authorization: 'Bearer secret-from-a-file' } }]);
  });
});
