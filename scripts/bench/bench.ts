import type { Directory } from './directory.ts';
import { cycling, type Load, request } from './load.ts';
import { PASSWORD } from './people.ts';
import type { Report } from './report.ts';
import type { OwnSubject } from './subjects.ts';

const CHECK_CREDENTIALS = '/_matrix-internal/identity/v1/check_credentials';
const RETURNING_PEOPLE = 2000;

/** What every scenario works with. */
export interface Bench {
  readonly report: Report;
  readonly scratch: string;
  /** The length of one round. */
  readonly seconds: number;
  readonly soakMinutes: number;
  readonly homeserver: OwnSubject;
  readonly directory: Directory;
  /** Has a server stopped when the scenario ends. */
  keep<T extends { daemon: { stop(): Promise<void> } }>(starting: Promise<T>): Promise<T>;
}

export function searching({ terms }: Directory): Load {
  return cycling(terms, (term) => request('user_directory/search', { search_term: term }));
}

export function loginRequest(identifier: object): string {
  return request('login', { type: 'm.login.password', identifier, password: PASSWORD, device_id: 'BENCH' });
}

export function loggingInByEmail(people: Directory['people']): Load {
  return cycling(people, ({ email }) =>
    loginRequest({ type: 'm.id.thirdparty', medium: 'email', address: email }),
  );
}

/** Right passwords of people who have logged in before, and so have a link. */
export async function checkingPasswords({ port }: OwnSubject, { people }: Directory): Promise<Load> {
  const bodies = people
    .slice(0, RETURNING_PEOPLE)
    .map(({ uid }) => ({ user: { id: `@${uid}:example.org`, password: PASSWORD } }));
  for (const body of bodies) {
    const reply = await fetch(`http://127.0.0.1:${port}${CHECK_CREDENTIALS}`, {
      method: 'POST',
      body: JSON.stringify(body),
    });
    const text = await reply.text();
    if (!text.includes('"success":true')) throw new Error(`${body.user.id} was refused: ${text}`);
  }
  return cycling(bodies, (body) => request(CHECK_CREDENTIALS, body));
}

export async function standInCounts({ port }: OwnSubject): Promise<{ polls: number; rewritten: number }> {
  return JSON.parse(await (await fetch(`http://127.0.0.1:${port}/counts`)).text());
}
