import { expect, it } from 'vitest';
import { registerUser } from '../../support/synapse-accounts.ts';
import { EXPIRED, idOf, OWN_PASSWORD, PASSWORD_URL, REFUSED, type Site } from '../site.ts';

const SENT_ELSEWHERE = {
  status: 403,
  json: { errcode: REFUSED, error: expect.stringContaining(PASSWORD_URL) },
};

export function passwordScenarios(site: Site): void {
  it('cannot be set or reset through the gateway, which says where to do it', async () => {
    const [person, newHire] = [await site.hire('forgetful'), await site.directory.add('unseen')];
    expect(await site.changePassword(person, person.password, site.front)).toMatchObject(SENT_ELSEWHERE);
    for (const { email } of [person, newHire]) {
      expect(await site.resetPassword(email, site.front)).toMatchObject(SENT_ELSEWHERE);
      expect(site.smtp.mailsTo(email)).toEqual([]);
    }
  });

  it('that was set round the gateway neither logs in nor re-authenticates', async () => {
    const person = await site.hire('sly');
    const set = async () =>
      expect(await site.changePassword(person, person.password, site.synapse)).toMatchObject({ status: 200 });
    await set();
    expect(await site.reauthenticates(person, person.userId, OWN_PASSWORD, site.synapse)).toBe(false);
    // A refused password is erased, so each way is tried with a new one.
    for (const door of site.doors) {
      for (const who of ['sly', person.email]) {
        await set();
        expect(await site.tryLogin(who, OWN_PASSWORD, door)).toBe(REFUSED);
      }
    }
    await set();
    await site.whileGatewayIsDown(async () =>
      expect(await site.tryLogin('sly', OWN_PASSWORD, site.synapse)).toBe(REFUSED),
    );
    expect(await site.tryLogin('sly', person.password)).toBe(person.userId);
  });

  it('gives no session to a disabled person who resets it by mail', async () => {
    const bob = await site.hire('bob');
    // A running gateway would take the address away before the mail is asked for.
    await site.whileGatewayIsDown(async () => {
      await site.directory.disable(bob);
      expect(await site.resetPassword(bob.email, site.synapse)).toMatchObject({ status: 200 });
    });
    expect(await site.tryEveryWay(['bob', bob.email], OWN_PASSWORD)).toEqual([REFUSED]);
    await expect.poll(() => site.addressesInSynapse(bob)).toEqual([]);
    for (const door of site.doors) expect((await site.resetPassword(bob.email, door)).status).toBe(400);
  });

  it('gives no session to someone who set it and was then deleted', async () => {
    const cat = await site.hire('cat');
    expect(await site.changePassword(cat, cat.password, site.synapse)).toMatchObject({ status: 200 });
    await site.directory.remove(cat);
    expect(await site.tryEveryWay(['cat', cat.email], OWN_PASSWORD)).toEqual([REFUSED]);
    await expect.poll(() => site.whoami(cat)).toBe(EXPIRED);
  });

  it('that the account had before it was linked works while its person is active', async () => {
    await registerUser(site.synapse, { localpart: 'veteran', password: 'from-before' });
    const person = await site.hire('veteran');
    expect(await site.tryEveryWay(['veteran', person.email], 'from-before')).toEqual([person.userId]);
    expect(await site.changePassword(person, 'from-before', site.front)).toMatchObject({ status: 200 });
    const withGatewayDown = (outcome: string) =>
      site.whileGatewayIsDown(async () =>
        expect(await site.tryLogin('veteran', OWN_PASSWORD, site.synapse)).toBe(outcome),
      );
    await withGatewayDown(person.userId);

    await site.directory.disable(person);
    expect(await site.tryEveryWay(['veteran'], OWN_PASSWORD)).toEqual([REFUSED]);
    await expect.poll(() => site.whoami(person)).toBe(EXPIRED);
    await withGatewayDown(REFUSED);

    await site.directory.enable(person);
    expect(await site.tryEveryWay(['veteran'], OWN_PASSWORD)).toEqual([person.userId]);
  });

  it('is left alone on an account with no link', async () => {
    const threepids = [{ medium: 'email', address: 'bot@home.example' }];
    await site.admin.putAccount(idOf('bot'), { password: 'first', threepids });
    const session = await site.logIn({ username: 'bot', password: 'first' });
    expect(await site.changePassword(session, 'first', site.front)).toMatchObject({ status: 200 });
    expect(await site.resetPassword('bot@home.example', site.front)).toMatchObject({ status: 200 });
    expect(await site.tryEveryWay(['bot', 'bot@home.example'], OWN_PASSWORD)).toEqual([idOf('bot')]);
    await site.whileGatewayIsDown(async () =>
      expect(await site.tryLogin('bot', OWN_PASSWORD, site.synapse)).toBe(idOf('bot')),
    );
  });
}
