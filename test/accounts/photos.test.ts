import { Attribute, Change } from 'ldapts';
import { beforeAll, expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { startSynapse } from '../../scripts/servers/synapse.ts';
import { callApi } from '../support/client-api.ts';
import { targeting } from '../support/command.ts';
import { stateIn } from '../support/identity.ts';
import { during } from '../support/lifetime.ts';
import { OPENLDAP, PEOPLE_DN } from '../support/openldap.ts';
import { POSTGRES, startPostgres } from '../support/postgres.ts';
import { REDIS, startRedis } from '../support/redis.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { moduleSettings } from '../support/stack.ts';
import { python } from '../synapse/homeserver.ts';
import { openLdapDirectory } from './directory.ts';
import { CLIENT, type Door, type Session, Site } from './site.ts';

const ldap = { 'attribute.photo': 'jpegPhoto' };
const OWN_AVATAR = 'mxc://example.org/own';

async function picture(format: string, width: number): Promise<Buffer> {
  const script = `import io; from PIL import Image
file = io.BytesIO(); Image.linear_gradient('L').resize((${width}, 64)).save(file, '${format}'); print(file.getvalue().hex())`;
  return Buffer.from((await python(['-c', script])).trim(), 'hex');
}

describeWith([SYNAPSE, OPENLDAP], 'photos as avatars, with Synapse and OpenLDAP', () => {
  const site = new Site(openLdapDirectory);
  let jpeg: Buffer;
  let png: Buffer;
  beforeAll(async () => {
    [jpeg, png] = await Promise.all([picture('JPEG', 64), picture('PNG', 64)]);
  });

  function setPhoto(username: string, ...values: Buffer[]): Promise<void> {
    const modification = new Attribute({ type: 'jpegPhoto', values });
    const change = new Change({ operation: 'replace', modification });
    return site.directory.server.asAdmin((client) => client.modify(`uid=${username},${PEOPLE_DN}`, change));
  }

  async function hire(username: string, photo: Buffer) {
    const person = await site.directory.add(username);
    await setPhoto(username, photo);
    return Object.assign(person, await site.logIn(person));
  }

  const avatarPath = ({ userId }: Session) => `${CLIENT}/profile/${userId}/avatar_url`;
  const avatarOf = async (person: Session, door: Door = site.synapse): Promise<string | undefined> =>
    (await callApi(door, `GET ${avatarPath(person)}`, person.token)).json.avatar_url;
  const choose = (person: Session, avatar_url: string) =>
    callApi(site.synapse, `PUT ${avatarPath(person)}`, person.token, { avatar_url });
  const uploadsOf = async ({ userId }: Session) =>
    (await site.admin.call<{ total: number }>('GET', `/v1/users/${userId}/media`)).total;
  const sync = async () => expect(await site.run('mxgate accounts sync')).toMatchObject({ status: 0 });

  async function shownFor(person: Session): Promise<Buffer | undefined> {
    const url = await avatarOf(person);
    if (!url) return undefined;
    const path = `/_matrix/client/v1/media/download/${url.slice('mxc://'.length)}`;
    const headers = { authorization: `Bearer ${person.token}` };
    return Buffer.from(await (await fetch(site.synapse.url + path, { headers })).arrayBuffer());
  }

  it('sets the avatar after a first login, without waiting for a check', async () => {
    await site.startGateway({ ldap, config: { 'accounts.checkInterval': '1h' } });
    const ann = await hire('ann', jpeg);
    await expect.poll(() => shownFor(ann)).toEqual(jpeg);
  });

  it('follows the directory, and uploads only a picture that has changed', async () => {
    const bob = await hire('bob', jpeg);
    await expect.poll(() => shownFor(bob)).toEqual(jpeg);
    const room = await site.createRoom(bob);
    const member = `${CLIENT}/rooms/${room}/state/m.room.member/${bob.userId}`;
    const inRoom = { membership: 'join', displayname: 'Bob in this room' };
    await callApi(site.synapse, `PUT ${member}`, bob.token, inRoom);
    await site.directory.setAddress(bob, 'bob@example.org');
    await sync();
    expect(await uploadsOf(bob)).toBe(1);
    expect((await callApi(site.synapse, `GET ${member}`, bob.token)).json).toMatchObject(inRoom);

    for (const photos of [[png], [], [jpeg]]) {
      await setPhoto('bob', ...photos);
      await sync();
      expect(await shownFor(bob)).toEqual(photos[0]);
    }
  });

  it("leaves a person's choice alone, also after the module's table is lost", async () => {
    const people = [await hire('chooser', jpeg), await hire('remover', jpeg), await hire('follower', jpeg)];
    const [chooser, remover, follower] = people;
    for (const person of people) await expect.poll(() => shownFor(person)).toEqual(jpeg);
    await choose(chooser, OWN_AVATAR);
    await choose(remover, '');
    const drop = 'import sqlite3, sys; sqlite3.connect(sys.argv[1]).execute("DROP TABLE mxgate_accounts")';
    await python(['-c', drop, `${site.synapse.folder}/homeserver.db`]);

    for (const { username } of people) await setPhoto(username, png);
    await sync();
    expect([await avatarOf(chooser), await avatarOf(remover)]).toEqual([OWN_AVATAR, undefined]);
    expect(await shownFor(follower)).toEqual(png);
  });

  it('refuses what is no whole picture or is too large, with one line each', async () => {
    const state = stateIn(`${site.folder}/refusals.db`);
    await site.startGateway({ ldap, config: { ...state, 'accounts.maxPhotoBytes': 20_000 } });
    const flipped = Buffer.from(png).fill(0x55, png.length - 30, png.length - 20);
    const cases: [string, Buffer, string][] = [
      ['cut', jpeg.subarray(0, -100), 'not a complete'],
      ['flipped', flipped, 'not a complete'],
      ['posing', Buffer.concat([jpeg.subarray(0, 20), Buffer.from('<svg/>')]), 'not a complete'],
      ['gif', await picture('GIF', 64), 'not a complete'],
      ['wide', await picture('PNG', 4097), '4096 pixels'],
      ['heavy', Buffer.concat([jpeg, Buffer.alloc(20_000)]), 'accounts.maxPhotoBytes'],
    ];
    const linesAbout = (name: string) => site.gateway.warnings().filter((line) => line.includes(`@${name}:`));
    const people = await Promise.all(cases.map(([name, photo]) => hire(name, photo)));
    for (const [name] of cases) await expect.poll(() => linesAbout(name)).not.toEqual([]);

    for (const person of people) await site.directory.setAddress(person, `new.${person.email}`);
    expect((await site.run('mxgate accounts sync')).output).not.toContain('photo');
    for (const [name, , reason] of cases) expect(linesAbout(name)).toEqual([expect.stringContaining(reason)]);
    for (const person of people)
      expect([await avatarOf(person), await uploadsOf(person)]).toEqual([undefined, 0]);
  });

  describeWith([POSTGRES, REDIS], 'with a media worker', () => {
    it('names the fix, goes on with the check, and works once it is applied', async () => {
      const [postgres, redis] = await Promise.all([during(startPostgres()), during(startRedis())]);
      const database = { port: postgres.port, database: 'postgres', user: 'postgres' };
      const settings = { ...moduleSettings(site.front.port), enable_media_repo: false };
      const synapse = await during(startSynapse({ postgres: database, redis: redis.url, settings }));
      const config = { ...targeting(synapse.url), ...stateIn(`${site.folder}/workers.db`), modules: [] };
      await site.startGateway({ ldap, config });
      const dan = await hire('dan', png);
      expect(await site.warning(/(media_worker)/)).toBe('media_worker');
      expect((await site.run('mxgate doctor')).output).toContain('media_worker');
      await site.directory.setAddress(dan, 'dan@example.org');
      await expect
        .poll(async () => (await callApi(synapse, `GET ${CLIENT}/account/3pid`, dan.token)).json.threepids)
        .toMatchObject([{ address: dan.email }]);

      const port = await freePort();
      const media_worker = `http://127.0.0.1:${port}`;
      await synapse.restart({ settings: moduleSettings(site.front.port, { media_worker }) });
      await synapse.startWorker({ port, settings: { enable_media_repo: true } });
      await expect.poll(() => avatarOf(dan, synapse)).toMatch(/^mxc:/);
      await setPhoto('dan');
      await expect.poll(() => avatarOf(dan, synapse)).toBeUndefined();
    });
  });
});
