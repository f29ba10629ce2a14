import type { Directory } from './directory.ts';
import { cycling, type Load, request } from './load.ts';
import { PASSWORD } from './people.ts';
import type { Report } from './report.ts';
import type { OwnSubject } from './subjects.ts';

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

export async function standInCounts({ port }: OwnSubject): Promise<{ polls: number; rewritten: number }> {
  return JSON.parse(await (await fetch(`http://127.0.0.1:${port}/counts`)).text());
}
