import net from 'node:net';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { send } from '../../scripts/hostile/wire.ts';
import { type Synapse, startSynapse } from '../../scripts/servers/synapse.ts';
import { startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { serve } from '../support/recorder.ts';
import { describeWith, SYNAPSE } from '../support/requires.ts';

const LOGIN = '/_matrix/client/v3/login';
const UPLOAD = '/_matrix/media/v3/upload';
const LARGE = 'a'.repeat(20_000);

describeWith([SYNAPSE], 'a request that is too large for Synapse', () => {
  let synapse: Synapse;
  beforeAll(async () => {
    synapse = await startSynapse({ settings: { max_upload_size: '1M' } });
  });
  afterAll(() => synapse.stop());

  it.each([
    ['a header, forwarded', UPLOAD, LARGE],
    ['a header, on a route of ours', LOGIN, LARGE],
    ['a URL', `${UPLOAD}?${LARGE}`, ''],
  ])('in %s is blamed on its size', async (_, target, cookie) => {
    const gateway = await during(startGateway(synapse.url));
    const headers = Object.entries({ Host: 'example.org', Cookie: cookie });
    const { status, body } = await send(gateway.port, { method: 'POST', target, headers, body: '{}' });
    expect([status, JSON.parse(body).errcode, gateway.warnings()]).toEqual([431, 'M_TOO_LARGE', []]);
  });

  it.each([
    ['declared', (bytes: Blob) => bytes],
    ['chunked', (bytes: Blob) => bytes.stream()],
  ])('in a %s upload is blamed on its size', async (_, bodyOf) => {
    const gateway = await during(startGateway(synapse.url));
    const body = bodyOf(new Blob([Buffer.alloc(40 * 2 ** 20)]));
    const reply = await fetch(gateway.url + UPLOAD, { method: 'POST', body, duplex: 'half' });
    expect([reply.status, (await reply.json()).errcode, gateway.warnings()]).toEqual([
      413,
      'M_TOO_LARGE',
      [],
    ]);
  });
});

it('a homeserver that closes every connection is blamed, also for a large request', async () => {
  const homeserver = await during(
    serve(net.createServer((socket) => socket.once('data', () => socket.destroy()))),
  );
  const gateway = await during(startGateway(homeserver.url));
  expect((await gateway.post(UPLOAD, {}, { cookie: LARGE })).status).toBe(502);
  expect(gateway.warnings()).toEqual([expect.stringContaining('dns.overwrite.homeserver.client')]);
});
