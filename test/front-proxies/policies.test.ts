import { expect, it } from 'vitest';
import { freePort } from '../../scripts/servers/ports.ts';
import { INVITE_PATH } from '../../src/policy/invite-routes.ts';
import { REQUEST_TOKEN_PATH } from '../../src/policy/register-route.ts';
import { during } from '../support/lifetime.ts';
import { startRecorder } from '../support/recorder.ts';
import { describeWith } from '../support/requires.ts';
import { CLIENT_ADDRESS, FORGED_HEADERS, SITES, send, startGatewayRecorder } from './sites.ts';

const inEveryVersion = (...rests: string[]) =>
  ['api/v1', 'r0', 'unstable', 'v3'].flatMap((version) =>
    rests.map((rest) => `/_matrix/client/${version}/${rest}`),
  );

const INVITES = inEveryVersion(
  'createRoom',
  'createRoom/1',
  'rooms/!r:b.c/invite',
  'rooms/%21r%2F/invite/1?a=%2f',
);
const TOKENS = inEveryVersion('register/email/requestToken', 'account/3pid/msisdn/requestToken?a=b');

// To Synapse each is a transaction ID or a room ID. A proxy normalises them into other paths.
const CLIMBS = [
  '..',
  '%2e%2e',
  '.%2E',
  '..%2Fsync',
  '..%2Flogin',
  '%2e%2e%2f%2e%2e%2f..%2Flogin',
  '%0A',
  '%3F',
  '%23',
  '#',
];
const DISGUISED = CLIMBS.flatMap((climb) =>
  inEveryVersion(`createRoom/${climb}`, `rooms/!r:b.c/invite/${climb}`, `rooms/${climb}/invite`),
);
const ABSOLUTE = [INVITES[0], TOKENS[0], ...DISGUISED.slice(0, 3)].map(
  (path) => `https://matrix.example.org${path}`,
);

const isPoliced = (url: string) => INVITE_PATH.test(url) || REQUEST_TOKEN_PATH.test(url);

for (const { name, server, start } of SITES.filter(({ kind }) => kind !== 'all')) {
  describeWith([server], `${name} with the files for policies`, () => {
    async function setUp(policies: string[], isUp = true) {
      const gateway = await during(startGatewayRecorder());
      const homeserver = await during(startRecorder());
      const proxy = await during(start(isUp ? gateway.port : await freePort(), homeserver.port, policies));
      const urls = ({ requests }: typeof gateway) => requests.map(({ url }) => url);
      return { proxy, gateway, atGateway: () => urls(gateway), atHomeserver: () => urls(homeserver) };
    }

    it.each([
      ['invite', INVITES, TOKENS],
      ['register', TOKENS, INVITES],
    ])('sends mxgate the paths of the %s policy, and no others', async (policy, own, others) => {
      const { proxy, gateway, atGateway, atHomeserver } = await setUp([policy]);
      for (const target of [...own, ...others]) await send(proxy, target, { a: 1 }, FORGED_HEADERS);
      expect([atGateway(), atHomeserver()]).toEqual([own, others]);
      expect(gateway.requests[0]).toMatchObject({
        json: { a: 1 },
        headers: { 'x-forwarded-for': CLIENT_ADDRESS },
      });
    });

    it.each([
      ['up', true],
      ['down', false],
    ])('lets no spelling past mxgate while it is %s', async (_, isUp) => {
      const { proxy, atHomeserver } = await setUp(['invite', 'register'], isUp);
      for (const target of [...INVITES, ...TOKENS, ...DISGUISED, ...ABSOLUTE]) {
        for (const method of ['POST', 'PUT']) await send(proxy, target, {}, {}, method);
      }
      expect(atHomeserver().filter(isPoliced)).toEqual([]);
      expect((await send(proxy, '/_matrix/client/v3/rooms/!r:b.c/join', {})).status).toBe(200);
    });
  });
}
