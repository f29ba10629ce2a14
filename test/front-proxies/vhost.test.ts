import { describe, expect, it } from 'vitest';
import { UsageError } from '../../src/cli/exit.ts';
import { PROXY_NAMES } from '../../src/cli/vhost/render.ts';
import { configFile, mxgate, targeting } from '../support/command.ts';
import { during } from '../support/lifetime.ts';
import { startRecorder } from '../support/recorder.ts';
import { describeWith } from '../support/requires.ts';
import { printedVhost } from './printed-vhost.ts';
import { certificates, IDENTITY, LOGIN, PROXIES, send, startGatewayRecorder } from './sites.ts';

const CONFIG = targeting('http://127.0.0.1:8008');
const CREATE_ROOM = '/_matrix/client/v3/createRoom';
const REQUEST_TOKEN = '/_matrix/client/v3/register/email/requestToken';

for (const name of PROXY_NAMES) {
  describeWith([PROXIES[name].server], `mxgate vhost ${name}`, () => {
    it('holds the addresses, the policies and the MAS rules of the config', async () => {
      const gateway = await during(startGatewayRecorder(() => ({ from: 'gateway' })));
      const homeserver = await during(startRecorder(() => ({ from: 'homeserver' })));
      const mas = await during(startRecorder(() => ({ from: 'mas' })));
      const config = {
        ...targeting(homeserver.url),
        'server.port': gateway.port,
        'mas.url': mas.url,
        'invite.policy.ifSender.hasRole': ['staff'],
        'register.policy.allowed': true,
      };
      const vhost = printedVhost(name, config, certificates);
      expect(vhost).not.toMatch(/example\.org|mxgate\.d/);
      const proxy = await during(
        PROXIES[name].start(vhost, { gatewayPort: 0, homeserverPort: 0, ...certificates }),
      );
      const answerers = async () => {
        const paths = [LOGIN, IDENTITY, CREATE_ROOM, REQUEST_TOKEN, '/_matrix/client/v3/sync'];
        const replies = await Promise.all(paths.map((path) => send(proxy, path, {})));
        return replies.map(({ json }) => json?.from ?? 'nobody');
      };

      expect(await answerers()).toEqual(['gateway', 'gateway', 'gateway', 'gateway', 'homeserver']);
      await gateway.stop();
      expect(await answerers()).toEqual(['mas', 'nobody', 'nobody', 'nobody', 'homeserver']);
      expect((await send(proxy, `${LOGIN}/sso/redirect/a?redirectUrl=x%2Fy`)).json).toEqual({ from: 'mas' });
      expect(mas.requests.at(-1)?.url).toBe(`${LOGIN}/sso/redirect/a?redirectUrl=x%2Fy`);
    });
  });
}

describe('mxgate vhost', () => {
  it('prints the vhost and nothing else', async () => {
    const { status, stdout } = await mxgate([
      'vhost',
      'nginx',
      '--host',
      'chat.corp.example',
      '-c',
      configFile(CONFIG),
    ]);
    expect([status, stdout]).toEqual([0, printedVhost('nginx', CONFIG)]);
    expect(stdout).toContain('ssl_certificate /etc/letsencrypt/live/chat.corp.example/fullchain.pem;');
    expect(stdout).not.toMatch(/createRoom|_mas/);
  });

  it("takes the homeserver of the host's own entry, also on mxgate's usual port", () => {
    const client = [
      { name: '*', value: 'http://127.0.0.1:1' },
      { name: 'XN--BCHER-KVA.example', value: 'http://127.0.0.1:8090/ignored' },
    ];
    const config = { 'dns.overwrite.homeserver.client': client, server: { hostname: '::1', port: 8008 } };
    const vhost = printedVhost('nginx', config, { host: 'Bücher.example' });
    expect(vhost).toContain('server_name xn--bcher-kva.example;');
    expect(vhost).toMatch(/server \[::1\]:8008 max_fails=0;\s+server 127\.0\.0\.1:8090 backup/);
  });

  it.each([...' ;"\'\\\n\t#{}$%|<*`'])('refuses %j in every value', (character) => {
    const path = `/a${character}b`;
    for (const flags of [
      { host: `a${character}b.example` },
      { certFile: path, keyFile: '/key' },
      { certFile: '/cert', keyFile: path },
      { homeserver: `unix:${path}` },
    ])
      expect(() => printedVhost('nginx', CONFIG, flags)).toThrow(UsageError);
  });

  it.each([
    [CONFIG, { host: 'https://matrix.example.org' }, 'without https://'],
    [CONFIG, { certFile: '/cert' }, 'both --cert-file and --key-file'],
    [targeting('http://a;b{:8008'), {}, 'must look like'],
    [targeting('https://synapse.example.org'), {}, 'plain address with --homeserver'],
    [{}, {}, 'No homeserver is set'],
    [{ ...CONFIG, 'server.port': 0 }, {}, 'Set a fixed port'],
  ])('says what is wrong with %j and %j', (config, flags, message) => {
    expect(() => printedVhost('caddy', config, flags)).toThrow(message);
  });
});
