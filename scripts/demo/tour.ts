import { isJsonObject, type JsonObject } from '../../src/matrix/json.ts';

const LOGIN = '/_matrix/client/v3/login';
const SEARCH = '/_matrix/client/v3/user_directory/search';
const KIM = '@kim:example.org';

const loginAs = (identifier: JsonObject): JsonObject => ({
  type: 'm.login.password',
  identifier,
  password: 'change-me-kim',
});
const BY_EMAIL = loginAs({ type: 'm.id.thirdparty', medium: 'email', address: 'kim@example.org' });
const BY_PHONE = loginAs({ type: 'm.id.phone', country: 'GB', phone: '07700 900123' });

/** Prints each request and its result, and fails if one is not what it should be. Returns Kim's token. */
export async function takeTour(url: string): Promise<string> {
  async function step(
    title: string,
    path: string,
    body: JsonObject,
    expected: string,
    token?: string,
  ): Promise<JsonObject> {
    console.log(`\n${title}\n  POST ${path}\n  ${JSON.stringify(body)}`);
    const headers: Record<string, string> = token ? { Authorization: `Bearer ${token}` } : {};
    const reply = await fetch(url + path, { method: 'POST', headers, body: JSON.stringify(body) });
    const result: unknown = await reply.json();
    const shown = JSON.stringify(result, (key, value) => (key === 'access_token' ? '...' : value));
    console.log(`  -> ${reply.status} ${shown}`);
    if (!reply.ok || !isJsonObject(result) || !shown.includes(expected))
      throw new Error(`Expected ${expected} here.`);
    return result;
  }

  const session = await step('1. Kim logs in by email. Synapse has never seen her.', LOGIN, BY_EMAIL, KIM);
  await step('2. Kim logs in by phone, and gets the same account.', LOGIN, BY_PHONE, KIM);
  const token = String(session.access_token);
  await step(
    '3. Kim finds Rosalind, who has never logged in.',
    SEARCH,
    { search_term: 'sali' },
    '@rosalind:example.org',
    token,
  );
  return token;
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
