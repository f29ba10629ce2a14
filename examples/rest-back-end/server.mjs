// A whole REST back end for mxgate, in plain Node. Swap `people` and `isPassword` for your own database.
//
//   TOKEN=a-long-secret PORT=9000 node server.mjs [people.json]
import { createHash, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

/**
 * @typedef {{ medium: string, address: string }} Threepid
 * @typedef {{ key?: string, username: string, password: string, displayName?: string, threepids: Threepid[],
 *   roles: string[] }} Person `key` stays the same when someone is renamed, and is never given to anyone else.
 */

const { TOKEN, PORT = '9000' } = process.env;
if (!TOKEN) throw new Error('Set TOKEN to the secret that mxgate sends in rest.headers.Authorization');

/** @type {Person[]} */
const people = JSON.parse(readFileSync(process.argv[2] ?? new URL('people.json', import.meta.url), 'utf8'));

/** @param {string} text */
const digest = (text) => createHash('sha256').update(text).digest();

/** @type {(given: string, expected: string) => boolean} */
const isSame = (given, expected) => timingSafeEqual(digest(given), digest(expected));

/** @type {(person: Person, password: string) => boolean} */
const isPassword = (person, password) => isSame(password, person.password);

/** mxgate sends user names in lower case. @param {string} localpart */
const named = (localpart) => people.find(({ username }) => username.toLowerCase() === localpart);

/** @param {Person} person */
const idOf = (person) => ({ type: 'localpart', value: person.username });

/** mxgate sends emails in lower case, and phones as digits with the country code. @param {Threepid} threepid */
const normal = ({ medium, address }) =>
  medium === 'msisdn' ? address.replace(/\D/g, '') : address.toLowerCase();

/** @param {Threepid} asked */
const holders = (asked) =>
  people
    .filter(({ threepids }) =>
      threepids.some((held) => held.medium === asked.medium && normal(held) === normal(asked)),
    )
    .map((person) => ({ ...asked, id: idOf(person), key: person.key }));

/**
 * @typedef {{ auth: { localpart: string, password: string }, by: string, search_term: string,
 *   lookup: Threepid & Threepid[], localpart: string }} Body Each endpoint gets some of these members.
 * @type {Record<string, (body: Body) => object>}
 */
const endpoints = {
  '/auth/login'({ auth }) {
    const person = named(auth.localpart);
    if (!person || !isPassword(person, auth.password)) return { auth: { success: false } };
    const profile = { display_name: person.displayName, three_pids: person.threepids };
    return { auth: { success: true, id: idOf(person), key: person.key, profile } };
  },

  '/directory/user/search'({ by, search_term }) {
    const found = people.filter(({ username, displayName = '', threepids }) => {
      const values = by === 'name' ? [username, displayName] : threepids.map(({ address }) => address);
      return values.some((value) => value.toLowerCase().includes(search_term));
    });
    const results = found
      .slice(0, 100)
      .map((person) => ({ user_id: person.username, key: person.key, display_name: person.displayName }));
    return { limited: found.length > results.length, results };
  },

  // The reply has room for one person, so an address that two people share must be a miss.
  '/identity/single': ({ lookup }) => (holders(lookup).length === 1 ? { lookup: holders(lookup)[0] } : {}),
  '/identity/bulk': ({ lookup }) => ({ lookup: lookup.flatMap(holders) }),

  '/profile/displayName': ({ localpart }) => ({
    profile: { key: named(localpart)?.key, display_name: named(localpart)?.displayName },
  }),
  '/profile/threepids': ({ localpart }) => ({ profile: { threepids: named(localpart)?.threepids } }),
  '/profile/roles': ({ localpart }) => ({ profile: { roles: named(localpart)?.roles } }),
};

createServer(async (request, response) => {
  /** @type {(status: number, body: object) => void} */
  const send = (status, body) => {
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
  };
  const endpoint = endpoints[(request.url ?? '').replace('/_ma1sd/backend/api/v1', '')];

  if (!isSame(request.headers.authorization ?? '', `Bearer ${TOKEN}`))
    return send(401, { error: 'Wrong token' });
  if (!endpoint) return send(404, { error: 'No such endpoint' });
  try {
    send(200, endpoint(Object(await json(request))));
  } catch {
    send(400, { error: 'Bad request' });
  }
}).listen(Number(PORT), '127.0.0.1', () => console.log(`Listening on http://127.0.0.1:${PORT}`));
