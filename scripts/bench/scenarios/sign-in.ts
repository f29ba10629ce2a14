import { hash } from 'node:crypto';
import { freePort } from '../../servers/ports.ts';
import type { Bench } from '../bench.ts';
import { median, medianFigures, percentile } from '../load.ts';
import { PASSWORD } from '../people.ts';
import { cpuMs, indexSeconds, memoryMb, startGateway } from '../subjects.ts';

const CLIENT = { id: 'bench', secret: 'a-secret-for-the-benchmark-only' };
const CALLBACK = 'https://auth.example.org/callback';
const VERIFIER = 'v'.repeat(43);
const BROWSERS = 8;
const PEOPLE = 100;

/** Whole sign-ins by email: the page, the form, and the code's exchange for an ID token. */
export async function signIn({
  report,
  scratch,
  seconds,
  homeserver,
  directory,
  keep,
}: Bench): Promise<void> {
  const port = await freePort();
  const publicUrl = `http://127.0.0.1:${port}`;
  const oidc = { enabled: true, clients: [{ ...CLIENT, redirectUris: [CALLBACK] }] };
  const gateway = await keep(
    startGateway(homeserver, scratch, { ldap: directory.block, 'server.publicUrl': publicUrl, oidc }, port),
  );
  await indexSeconds(gateway);
  const endpoints = JSON.parse(
    await (await fetch(`${publicUrl}/_mxgate/oidc/.well-known/openid-configuration`)).text(),
  );

  let turn = 0;
  async function oneRound() {
    const latencies: number[] = [];
    const [start, cpuBefore] = [performance.now(), cpuMs(gateway)];
    const browsers = Array.from({ length: BROWSERS }, async () => {
      for (let now = start; now < start + seconds * 1000; now = performance.now()) {
        await signInAs(directory.people[turn++ % PEOPLE]?.email ?? '', endpoints);
        latencies.push(performance.now() - now);
      }
    });
    await Promise.all(browsers);
    return {
      perSecond: (1000 * latencies.length) / (performance.now() - start),
      p50: median(latencies),
      p99: percentile(latencies, 0.99),
      cpuMicros: (1000 * (cpuMs(gateway) - cpuBefore)) / latencies.length,
      memoryMb: memoryMb(gateway),
    };
  }
  await oneRound();
  report.figures(
    `A whole sign-in (${BROWSERS} browsers)`,
    medianFigures([await oneRound(), await oneRound(), await oneRound()]),
  );
}

async function signInAs(
  username: string,
  endpoints: { authorization_endpoint: string; token_endpoint: string },
): Promise<void> {
  const cookies: string[] = [];
  async function visit(url: string, body?: URLSearchParams): Promise<string> {
    const reply = await fetch(url, {
      method: body ? 'POST' : 'GET',
      body,
      redirect: 'manual',
      headers: { cookie: cookies.join('; ') },
    });
    cookies.push(...reply.headers.getSetCookie().map((line) => line.replace(/;.*/, '')));
    const [page, location] = [await reply.text(), reply.headers.get('location')];
    return location?.startsWith(CALLBACK) === false ? visit(location) : (location ?? page);
  }

  const query = new URLSearchParams({
    client_id: CLIENT.id,
    redirect_uri: CALLBACK,
    response_type: 'code',
    scope: 'openid profile email',
    code_challenge: hash('sha256', VERIFIER, 'base64url'),
    code_challenge_method: 'S256',
  });
  const [, action = ''] =
    /action="([^"]+)"/.exec(await visit(`${endpoints.authorization_endpoint}?${query}`)) ?? [];
  const code =
    new URL(await visit(action, new URLSearchParams({ username, password: PASSWORD }))).searchParams.get(
      'code',
    ) ?? '';
  const reply = await fetch(endpoints.token_endpoint, {
    method: 'POST',
    headers: { authorization: `Basic ${btoa(`${CLIENT.id}:${CLIENT.secret}`)}` },
    body: new URLSearchParams({
      grant_type: 'authorization_code',
      code,
      redirect_uri: CALLBACK,
      code_verifier: VERIFIER,
    }),
  });
  const answer = await reply.text();
  if (!answer.includes('id_token')) throw new Error(`No ID token: ${answer}`);
}
