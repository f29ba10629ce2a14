import { z } from 'zod';
import type { JsonObject } from '../../src/matrix/json.ts';

const LOGIN = '/_matrix/client/v3/login';
const SEARCH = '/_matrix/client/v3/user_directory/search';
const EMAIL = 'kim@example.org';
const PHONE = '07700 900123';
const TERM = 'sali';

const loginReply = z.object({ user_id: z.literal('@kim:example.org'), access_token: z.string() });
const searchReply = z.object({
  results: z.array(z.object({ user_id: z.string(), display_name: z.string() })).min(1),
});

const loginAs = (identifier: JsonObject): JsonObject => ({
  type: 'm.login.password',
  identifier,
  password: 'change-me-kim',
});
const BY_EMAIL = loginAs({ type: 'm.id.thirdparty', medium: 'email', address: EMAIL });
const BY_PHONE = loginAs({ type: 'm.id.phone', country: 'GB', phone: PHONE });

/** Prints what each request gives, and fails if one gives the wrong thing. Returns Kim's token. */
export async function takeTour(url: string): Promise<string> {
  async function post(path: string, body: JsonObject, token?: string): Promise<unknown> {
    const headers: Record<string, string> = token ? { Authorization: `Bearer ${token}` } : {};
    const reply = await fetch(url + path, { method: 'POST', headers, body: JSON.stringify(body) });
    if (!reply.ok) throw new Error(`${path} answered ${reply.status}: ${await reply.text()}`);
    return reply.json();
  }

  const byEmail = loginReply.parse(await post(LOGIN, BY_EMAIL));
  show('1. Kim logs in by email. Synapse has never seen her.', EMAIL, byEmail.user_id);

  const byPhone = loginReply.parse(await post(LOGIN, BY_PHONE));
  show('2. Kim logs in by phone, and gets the same account.', PHONE, byPhone.user_id);

  const { results } = searchReply.parse(await post(SEARCH, { search_term: TERM }, byEmail.access_token));
  const found = results.map((row) => `${row.display_name} (${row.user_id})`).join(', ');
  show('3. Kim searches, and finds a colleague who has never logged in.', TERM, found);
  return byEmail.access_token;
}

function show(title: string, typed: string, result: string): void {
  console.log(`${title}\n   "${typed}" -> ${result}`);
}

export function printNextSteps(url: string, token: string, signInUrl: string): void {
  console.log(`
Try it yourself:

  curl ${url}${LOGIN} -d '${JSON.stringify(BY_EMAIL)}'

  curl ${url}${SEARCH} -H 'Authorization: Bearer ${token}' -d '{"search_term":"marsh"}'

Open the sign-in page in a browser: ${signInUrl}
Or give a Matrix client the homeserver URL ${url}
In either, log in as kim@example.org with change-me-kim.
Ctrl-C stops everything and deletes the data.`);
}
