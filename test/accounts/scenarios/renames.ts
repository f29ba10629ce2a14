import { expect, it } from 'vitest';
import { idOf, REFUSED, type Site } from '../site.ts';

export function renameScenarios(site: Site): void {
  it('keeps the account, for every way to log in and to re-authenticate', async () => {
    const person = await site.hire('pold');
    const room = await site.createRoom(person);
    await site.directory.rename(person, 'pnew');

    const whos = ['pnew', person.email, idOf('pold')];
    expect(await site.tryEveryWay(whos, person.password)).toEqual([idOf('pold')]);
    expect(await site.roomsOf(await site.logIn(person))).toEqual([room]);
    for (const who of whos) expect(await site.reauthenticates(person, who, person.password), who).toBe(true);
    expect(await site.reauthenticates(person, person.userId, 'wrong')).toBe(false);
    expect(await site.admin.userIds()).not.toContain(idOf('pnew'));
  });

  it('shows the old ID in search, lookups and profiles, with and without the index', async () => {
    const colleague = await site.hire('seeker');
    const mary = await site.hire('mlane', { displayName: 'Mary Lane' });
    await site.directory.rename(mary, 'mrowe', 'Mary Rowe');

    expect(await site.search(colleague, 'rowe')).toEqual([idOf('mlane')]);
    expect(await site.lookUp(colleague, mary.email)).toBe(idOf('mlane'));
    await expect
      .poll(() => site.profile(colleague, idOf('mlane')))
      .toMatchObject({ json: { displayname: 'Mary Rowe' } });
    expect(await site.profile(colleague, idOf('mrowe'))).toMatchObject({ status: 404 });
    expect((await site.admin.account(idOf('mlane'))).displayname).toBe('Mary Rowe');

    await site.reconfigure({ ldap: { 'index.enabled': true } });
    const { holdersOf } = await site.identityOf(colleague);
    await expect.poll(() => holdersOf(mary.email)).toEqual([idOf('mlane'), idOf('mlane')]);
    expect(await site.search(colleague, 'mrowe')).toEqual([idOf('mlane')]);
  });

  it('does not free the account for a newcomer with the old name, nor the new name for a stranger', async () => {
    const person = await site.hire('rfirst');
    await site.directory.rename(person, 'rsecond');
    const newcomer = await site.directory.add('rfirst');
    const whos = ['rfirst', idOf('rfirst'), newcomer.email];
    expect(await site.tryEveryWay(whos, newcomer.password)).toEqual([REFUSED]);
    expect(await site.reauthenticates(person, person.userId, newcomer.password)).toBe(false);
    expect(await site.tryEveryWay([idOf('rfirst')], person.password)).toEqual([idOf('rfirst')]);
    expect(await site.register('rsecond', site.synapse)).toBe('M_USER_IN_USE');
  });

  it('leaves a name that was never an account to a newcomer, once its holder is gone', async () => {
    const person = await site.hire('vfirst');
    await site.directory.rename(person, 'vsecond');
    await site.logIn(person);
    await site.directory.remove(person);
    expect((await site.hire('vsecond')).userId).toBe(idOf('vsecond'));
  });

  it.each([
    ['their own passwords', ['sam', 'sue'], {}],
    ['the same password', ['tim', 'tom'], { password: 'Initial-pass-1' }],
  ])('leaves each their account when two people with %s swap names', async (_, names, more) => {
    const pair = [await site.hire(names[0], more), await site.hire(names[1], more)];
    await site.directory.swapNames(pair[0], pair[1]);
    for (const person of pair) {
      const { username, email, userId, password } = person;
      expect(await site.tryEveryWay([username, email, userId], password)).toEqual([userId]);
      expect(await site.reauthenticates(person, userId, password)).toBe(true);
      expect(await site.lookUp(person, email)).toBe(userId);
      expect(await site.whoami(person)).toBe(userId);
      expect(await site.addressesInSynapse(person)).toEqual([email]);
    }
  });
}
