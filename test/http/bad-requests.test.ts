import { describe, expect, it, vi } from 'vitest';
import { startGateway } from '../support/gateway.ts';
import { during } from '../support/lifetime.ts';
import { MEMORY_STORE } from '../support/people.ts';
import { rawRequest, sendRaw } from '../support/raw-http.ts';
import { startRecorder } from '../support/recorder.ts';

const LOGIN = 'POST /_matrix/client/v3/login';

async function start(config = {}) {
  const homeserver = await during(startRecorder());
  return {
    requests: homeserver.requests,
    gateway: await during(startGateway(homeserver.url, { ...MEMORY_STORE, ...config })),
  };
}

describe('a bad request', () => {
  const chunked = `11000\r\n${'x'.repeat(0x11000)}\r\n0\r\n\r\n`;

  it.each([
    ['an absolute target', 400, 'M_UNRECOGNIZED', 'GET http://127.0.0.1:9/x', [], ''],
    ['a target of *', 400, 'M_UNRECOGNIZED', 'OPTIONS *', [], ''],
    ['a broken request line', 400, 'M_UNKNOWN', 'NOT HTTP AT ALL', [], ''],
    [
      'two framings',
      400,
      'M_UNKNOWN',
      'POST /x',
      ['Content-Length: 1', 'Transfer-Encoding: chunked'],
      '0\r\n\r\n',
    ],
    ['huge headers', 431, 'M_TOO_LARGE', 'GET /x', [`X: ${'x'.repeat(40_000)}`], ''],
    ['an odd Expect', 417, 'M_UNKNOWN', 'GET /x', ['Expect: tea'], ''],
    ['a login that declares over 64 KiB', 413, 'M_TOO_LARGE', LOGIN, ['Content-Length: 65537'], ''],
    ['a chunked login over 64 KiB', 413, 'M_TOO_LARGE', LOGIN, ['Transfer-Encoding: chunked'], chunked],
  ])('with %s gets a Matrix error with CORS headers', async (_, status, errcode, line, headers, body) => {
    const { gateway, requests } = await start();
    const reply = await rawRequest(gateway.port, line, headers, body);
    expect(reply).toMatch(
      new RegExp(`^HTTP/1.1 ${status} .*Access-Control-Allow-Origin: \\*.*"errcode":"${errcode}"`, 's'),
    );
    expect(requests).toEqual([]);
  });

  it('that breaks off mid-body is dropped quietly', async () => {
    const { gateway, requests } = await start({ 'logging.requests': true });
    const { socket, received } = sendRaw(
      gateway.port,
      `${LOGIN} HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 100\r\n\r\n{"a":`,
    );
    await expect.poll(received).toContain('100 Continue');
    socket.destroy();
    await expect.poll(gateway.logText).toContain('aborted');
    expect([gateway.warnings(), requests]).toEqual([[], []]);
  });

  it.each([
    [413, `${LOGIN} HTTP/1.1\r\nContent-Length: 100000`],
    [200, 'GET /health HTTP/1.1\r\nContent-Length: 100000'],
    [417, `${LOGIN} HTTP/1.1\r\nExpect: tea\r\nContent-Length: 100000`],
    [408, `${LOGIN} HTTP/1.1\r\nContent-Length: 60000`],
  ])('that drips bytes after its %i is cut off', async (status, head) => {
    const { gateway } = await start();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const { socket, closed } = sendRaw(gateway.port, `${head}\r\nHost: a\r\n\r\n`);
    const drip = setInterval(() => socket.write(' ', () => vi.advanceTimersByTime(1000)), 10);
    const reply = await closed.finally(() => {
      clearInterval(drip);
      vi.useRealTimers();
    });
    expect(reply).toMatch(`HTTP/1.1 ${status}`);
  });

  it('that is nested too deeply is told the limit, but a login goes on', async () => {
    const { gateway, requests } = await start({ 'register.allowed': true });
    const body = (depth: number) =>
      `{"email":"kim@example.org","a":"\\"${'['.repeat(200)}","b":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`;
    const path = '/_matrix/client/v3/register/email/requestToken';
    expect((await gateway.post(path, body(100))).status).toBe(200);
    expect((await gateway.post(path, body(101))).json).toEqual({
      errcode: 'M_BAD_JSON',
      error: 'The body is nested over the limit of 100 levels',
    });
    await gateway.post('/_matrix/client/v3/login', body(30_000));
    expect(requests.at(-1)?.body.toString()).toBe(body(30_000));
  });

  it('that pipelines over 100 requests gets 429 for the rest', async () => {
    const { gateway, requests } = await start();
    const { received } = sendRaw(gateway.port, 'GET /x HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(150));
    await expect.poll(() => received().match(/HTTP\/1.1 \d+/g)?.length).toBe(150);
    expect([requests.length, received().match(/HTTP\/1.1 429/g)?.length]).toEqual([101, 49]);
  });
});
