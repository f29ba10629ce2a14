import { join } from 'node:path';
import { expect, it } from 'vitest';
import { callApi } from '../../support/client-api.ts';
import { stateIn } from '../../support/identity.ts';
import { folderWith } from '../../support/lifetime.ts';
import { registerUser } from '../../support/synapse-accounts.ts';
import { BRIDGE_TOKEN } from '../../synapse/bridge.ts';
import { CLIENT, EXPIRED, idOf, OWN_PASSWORD, REFUSED, type Site } from '../site.ts';

export function existingAccountScenarios(site: Site): void {
  const registerForBridge = (username: string) =>
    callApi(site.front, `POST ${CLIENT}/register`, BRIDGE_TOKEN, {
      type: 'm.login.application_service',
      username,
      inhibit_login: true,
    });

  it("cannot be made by a stranger under a store's name, but by an admin", async () => {
    const person = await site.directory.add('newhire');
    for (const door of site.doors) expect(await site.register('newhire', door)).toBe('M_USER_IN_USE');
    await site.whileGatewayIsDown(async () => {
      await site.register('newhire', site.synapse);
      expect(await site.admin.userIds()).not.toContain(idOf('newhire'));
    });
    expect(await site.register('stranger', site.front)).toBe(idOf('stranger'));

    await registerUser(site.synapse, { localpart: 'newhire' });
    expect(await site.tryLogin('newhire', person.password)).toBe(idOf('newhire'));
  });

  it('of a bridge is refused to an entry with its name', async () => {
    const people = [await site.directory.add('telegram_1'), await site.directory.add('bridgebot')];
    expect(await registerForBridge('telegram_1')).toMatchObject({ status: 200 });
    const colleague = await site.hire('onlooker');
    for (const { username, email, password } of people) {
      expect(await site.tryEveryWay([username, email], password)).toEqual([REFUSED]);
      expect(await site.lookUp(colleague, email)).toBeUndefined();
    }
    expect(await site.addressesInSynapse({ userId: idOf('telegram_1') })).toEqual([]);
  });

  it('of a guest is refused to an entry with its number', async () => {
    const { json: guest } = await callApi(site.front, `POST ${CLIENT}/register?kind=guest`, undefined, {});
    const { username, email, password } = await site.directory.add(guest.user_id.replace(/\D/g, ''));
    expect(await site.tryEveryWay([username, email], password)).toEqual([REFUSED]);
    expect(await site.whoami({ token: guest.access_token })).toBe(guest.user_id);
  });

  it('is linked with accounts.adopt: passwordless only if it has no password, or by the command in the log', async () => {
    await site.reconfigure({ config: { 'accounts.adopt': 'passwordless' } });
    await site.admin.putAccount(idOf('prepared'), {});
    expect((await site.hire('prepared')).userId).toBe(idOf('prepared'));

    const { email, password } = await site.directory.add('admin');
    expect(await site.tryEveryWay(['admin', email], password)).toEqual([REFUSED]);
    expect(await site.tryEveryWay(['admin'], 'local-password')).toEqual([site.admin.userId]);
    expect(await site.addressesInSynapse(site.admin)).toEqual([]);

    const command = await site.warning(/"admin".*cannot log in.*run: (mxgate .*) <user ID>/);
    expect(await site.run(`${command} ${idOf('staff-admin')}`)).toMatchObject({ status: 0 });
    expect(await site.tryEveryWay(['admin', email], password)).toEqual([idOf('staff-admin')]);
    expect(await site.tryEveryWay(['admin'], 'local-password')).toEqual([site.admin.userId]);
  });

  it('from single sign-on is covered by mxgate/leavers after "accounts adopt", until "accounts unlink"', async () => {
    const userId = idOf('federated');
    await site.admin.putAccount(userId, { external_ids: [{ auth_provider: 'saml', external_id: 'f1' }] });
    const login = await site.admin.call<{ access_token: string }>('POST', `/v1/users/${userId}/login`, {});
    const session = { token: login.access_token };
    const person = await site.directory.add('federated');

    expect(await site.run('mxgate accounts adopt --yes')).toEqual({
      status: 0,
      output: expect.stringContaining(userId),
    });
    await site.directory.remove(person);
    await expect.poll(() => site.whoami(session)).toBe(EXPIRED);

    expect(await site.run(`mxgate accounts unlink ${userId}`)).toMatchObject({ status: 0 });
    expect(await site.whoami(session)).toBe(userId);
    await site.admin.putAccount(userId, { password: OWN_PASSWORD });
    expect(await site.tryEveryWay(['federated'], OWN_PASSWORD)).toEqual([userId]);
  });

  it('is not handed out while the database is down', async () => {
    const person = await site.hire('stranded');
    await site.reconfigure({
      config: stateIn(join(folderWith({ 'state.db': 'damaged'.repeat(99) }), 'state.db')),
    });
    expect(await site.tryLogin('stranded', person.password)).toBe('M_UNKNOWN');
    expect(await site.tryLogin('stranded', person.password, site.synapse)).toBe(REFUSED);
    expect(await site.whoami(person)).toBe(person.userId);
  });
}
