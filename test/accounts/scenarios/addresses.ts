import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { identities } from '../../support/people.ts';
import { idOf, OWN_PASSWORD, REFUSED, type Site } from '../site.ts';

export function addressScenarios(site: Site): void {
  it("gives its new holder no way into the old holder's account by a password reset", async () => {
    const [dan, eve] = [await site.hire('dan'), await site.directory.add('eve')];
    const address = await site.directory.moveAddress(dan, eve);
    await site.logIn(eve);

    expect(await site.resetPassword(address, site.front)).toMatchObject({ status: 403 });
    expect(await site.resetPassword(address, site.synapse)).toMatchObject({ status: 200 });
    expect(await site.tryEveryWay(['dan', address], OWN_PASSWORD)).toEqual([REFUSED]);
    expect(await site.whoami(dan)).toBe(dan.userId);
  });

  it("gives no way in either while the gateway is down and Synapse's copy is stale", async () => {
    const [from, to] = [await site.hire('stale'), await site.directory.add('heir')];
    await site.whileGatewayIsDown(async () => {
      const address = await site.directory.moveAddress(from, to);
      expect(await site.resetPassword(address, site.synapse)).toMatchObject({ status: 200 });
      for (const who of [address, 'stale'])
        expect(await site.tryLogin(who, OWN_PASSWORD, site.synapse)).toBe(REFUSED);
    });
    expect(await site.tryLogin('stale', from.password)).toBe(from.userId);
  });

  it('moves in Synapse though nobody logs in, and leaves addresses that people added themselves', async () => {
    const [from, to] = [await site.hire('giver'), await site.hire('taker')];
    const threepids = [from.email, 'giver@home.example'].map((address) => ({ medium: 'email', address }));
    await site.admin.putAccount(from.userId, { threepids });
    const address = await site.directory.moveAddress(from, to);

    await expect
      .poll(() => Promise.all([from, to].map((person) => site.addressesInSynapse(person))))
      .toEqual([['giver@home.example', from.email], [address]]);
  });

  it('takes logins and invites with it at once, whatever is cached or indexed', async () => {
    const initial = { password: 'Initial-pass-1' };
    const [kai, lee] = [await site.hire('kai', initial), await site.directory.add('lee', initial)];
    const host = await site.hire('inviter');
    await site.reconfigure({ ldap: { 'cache.ttl': '1h', 'index.enabled': true } });
    const { holdersOf } = await site.identityOf(host);
    await expect.poll(() => holdersOf(kai.email)).toEqual([kai.userId, kai.userId]);
    expect(await site.tryEveryWay([kai.email], kai.password)).toEqual([kai.userId]);

    const address = await site.directory.moveAddress(kai, lee);
    const invited = await site.invite(host, address);
    expect(await site.tryEveryWay([address], lee.password)).toEqual([idOf('lee')]);
    await expect.poll(async () => (await invited()).length).toBe(1);
    expect(await invited()).toEqual([idOf('lee')]);
  });

  it('makes an invite wait while the directory is down and a later store has the old holder', async () => {
    const [host, holder] = [await site.hire('patient'), await site.directory.add('holder')];
    const former = { username: 'former', password: 'Former-pass-1', email: holder.email, roles: [] };
    await site.reconfigure({
      laterStores: [{ kind: 'memory', enabled: true, identities: identities([former]) }],
    });

    const invited = await site.directory.whileDown(async () => {
      const waiting = await site.invite(host, holder.email);
      // The invite is looked up again every second.
      await sleep(1500);
      expect(await waiting()).toEqual([]);
      return waiting;
    });
    await expect.poll(invited).toEqual([idOf('holder')]);
  });
}
