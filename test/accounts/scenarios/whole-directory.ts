import { beforeAll, expect, it } from 'vitest';
import type { Employee } from '../directory.ts';
import { EXPIRED, REFUSED, type Session, type Site } from '../site.ts';

export function wholeDirectoryScenarios(site: Site): void {
  const crowd: (Employee & Session)[] = [];
  beforeAll(async () => {
    for (const number of [1, 2, 3, 4, 5, 6, 7]) crowd.push(await site.hire(`crowd${number}`));
  });

  async function expectNobodyGone() {
    for (const person of crowd) {
      expect(await site.whoami(person)).toBe(person.userId);
      expect(await site.addressesInSynapse(person)).toEqual([person.email]);
    }
  }

  it('is down: nobody counts as gone, and the log says so', async () => {
    const [person] = crowd;
    await site.directory.whileDown(async () => {
      await site.warning(/Store "ldap" failed/);
      expect(await site.tryLogin(person.username, person.password)).toBe('M_UNKNOWN');
      await expectNobodyGone();
    });
    await expect.poll(() => site.tryLogin(person.username, person.password)).toBe(person.userId);
  });

  it('is rebuilt: logins are refused until the command that the log and doctor give', async () => {
    const [person, renamed] = crowd;
    await site.directory.rename(renamed, 'married');
    await site.logIn(renamed);
    await site.whileGatewayIsDown(() => site.directory.rebuild());
    const command = await site.warning(/has new keys.*Nobody counts as gone.*: (mxgate .*)/);
    for (const { username, email, password } of [person, renamed])
      expect(await site.tryEveryWay([username, email], password)).toEqual([REFUSED]);
    await expectNobodyGone();

    const [doctor, preview] = await Promise.all([site.run('mxgate doctor'), site.run(command)]);
    expect(doctor).toEqual({ status: 1, output: expect.stringContaining(command) });
    expect(preview).toEqual({ status: 0, output: expect.stringContaining('Nothing has been changed') });
    expect(await site.tryLogin(person.username, person.password)).toBe(REFUSED);

    expect(await site.run(`${command} --yes`)).toMatchObject({ status: 0 });
    for (const { username, password, userId } of crowd)
      expect(await site.tryLogin(username, password)).toBe(userId);
    await expectNobodyGone();
  });

  it('loses most of its people: nobody counts as gone until the command that the log gives', async () => {
    const [stayer] = crowd;
    const vanished = [...site.directory.active].filter((person) => person !== stayer);
    await site.whileGatewayIsDown(async () => {
      for (const person of vanished) await site.directory.disable(person);
    });
    const command = await site.warning(/no longer has.*Nobody counts as gone.*run: (mxgate .*)/);
    await expectNobodyGone();

    expect(await site.run(command)).toMatchObject({ status: 0 });
    const sessions = () => Promise.all(crowd.map((person) => site.whoami(person)));
    expect(await sessions()).toEqual(crowd.map((person) => (person === stayer ? person.userId : EXPIRED)));

    for (const person of vanished) await site.directory.enable(person);
    await expect.poll(sessions).toEqual(crowd.map(({ userId }) => userId));
  });
}
