import { expect, it } from 'vitest';
import { EXPIRED, idOf, REFUSED, type Site } from '../site.ts';

export function leaverScenarios(site: Site): void {
  it('who is disabled loses login and sessions, and gets both back', async () => {
    const person = await site.hire('resting');
    const whos = [person.username, person.email, person.userId];
    await site.directory.disable(person);
    expect(await site.tryEveryWay(whos, person.password)).toEqual([REFUSED]);
    await expect.poll(() => site.whoami(person)).toBe(EXPIRED);
    await expect.poll(() => site.addressesInSynapse(person)).toEqual([]);
    await site.whileGatewayIsDown(async () => expect(await site.whoami(person)).toBe(EXPIRED));

    await site.directory.enable(person);
    await expect.poll(() => site.whoami(person)).toBe(person.userId);
    await expect.poll(() => site.addressesInSynapse(person)).toEqual([person.email]);
    expect(await site.tryEveryWay(whos, person.password)).toEqual([person.userId]);
  });

  it('keeps their rooms from a newcomer with their name, who gets another ID by the command in the log', async () => {
    const [colleague, ann] = [await site.hire('watcher'), await site.hire('ann')];
    await site.createRoom(ann);
    await site.directory.remove(ann);
    const newcomer = await site.directory.add('ann', { displayName: 'Ann Quillfeather' });

    const whos = ['ann', ann.userId, newcomer.email];
    expect(await site.tryEveryWay(whos, newcomer.password)).toEqual([REFUSED]);
    await expect.poll(() => site.whoami(ann)).toBe(EXPIRED);
    expect(await site.search(colleague, 'quillfeather')).toEqual([]);
    expect(await site.lookUp(colleague, newcomer.email)).toBeUndefined();
    expect(JSON.stringify(await site.profile(colleague, ann.userId))).not.toContain('Quillfeather');
    const invited = await site.invite(colleague, newcomer.email);

    const command = await site.warning(/"ann" cannot log in.*For a new person.*?run: (mxgate [^|]*) \|/);
    expect(await invited()).toEqual([]);
    expect(await site.run(command)).toMatchObject({ status: 0 });
    expect(await site.tryEveryWay(['ann', newcomer.email], newcomer.password)).toEqual([idOf('ann2')]);
    expect(await site.roomsOf(await site.logIn(newcomer))).toEqual([]);
    expect(await site.search(colleague, 'quillfeather')).toEqual([idOf('ann2')]);
    await expect.poll(invited).toEqual([idOf('ann2')]);
    expect(await site.whoami(ann)).toBe(EXPIRED);
  });

  it('whose entry was made again gets the account back by the command in the log', async () => {
    const before = await site.hire('rehired');
    const room = await site.createRoom(before);
    await site.directory.remove(before);
    const after = await site.directory.add('rehired');

    const command = await site.warning(
      /"rehired" cannot log in.*For the same person, run: (mxgate [^|]*) \|/,
    );
    expect(await site.run(command)).toMatchObject({ status: 0 });
    expect(await site.roomsOf(await site.logIn(after))).toEqual([room]);
    expect(await site.whoami(before)).toBe(before.userId);
  });

  it('keeps their name from being registered, and so does a disabled person who never logged in', async () => {
    await site.directory.remove(await site.hire('departed'));
    await site.directory.disable(await site.directory.add('dormant'));
    for (const name of ['departed', 'dormant'])
      expect(await site.register(name, site.synapse), name).toBe('M_USER_IN_USE');
  });
}
