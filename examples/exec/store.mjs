// Every command of an exec store in one script: JSON on standard input, JSON on standard output.
//
//   echo '{"medium":"email","address":"ros@example.org"}' | PEOPLE=people.json node store.mjs single
import { hash, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { json } from 'node:stream/consumers';

// Node exits with 1 after a crash, which mxgate would take for "no".
process.on('uncaughtException', (error) => {
  console.error(error.message);
  process.exit(2);
});

/**
 * `key` stays the same when someone is renamed, and is never given to anyone else.
 * @type {{ key?: string, username: string, password: string, displayName?: string, roles: string[],
 *   threepids: { medium: string, address: string }[] }[]}
 */
const people = JSON.parse(readFileSync(process.env.PEOPLE ?? 'people.json', 'utf8'));
const asked = Object(await json(process.stdin));
const person = people.find(({ username }) => username.toLowerCase() === asked.localpart);

// A row for each address, in the form in which mxgate asks, and one for a person who has none.
const rows = people.flatMap(({ key, username, displayName, threepids }) =>
  (threepids.length > 0 ? threepids : [{ medium: '', address: '' }]).map(({ medium, address }) => ({
    id: { type: 'localpart', value: username },
    key,
    display_name: displayName,
    medium,
    address: address.toLowerCase().replace(medium === 'msisdn' ? /\D/g : /\s/g, ''),
  })),
);

/** @param {{ medium: string, address: string }} threepid */
const rowsOf = ({ medium, address }) =>
  rows.filter((row) => row.medium === medium && row.address === address);

/** @type {Record<string, () => object>} */
const commands = {
  auth() {
    const [given, stored] = [asked.password, person?.password ?? ''];
    const isRight = timingSafeEqual(hash('sha256', given, 'buffer'), hash('sha256', stored, 'buffer'));
    if (!person || !isRight) process.exit(1);
    return {
      auth: { key: person.key, profile: { display_name: person.displayName, three_pids: person.threepids } },
    };
  },
  search: () => ({
    results: rows
      .filter(({ id, display_name, address }) =>
        (asked.by === 'name' ? [id.value, display_name] : [address]).some((value) =>
          value?.toLowerCase().includes(asked.search_term),
        ),
      )
      .map(({ id, key, display_name }) => ({ user_id: id.value, key, display_name })),
  }),
  // An address that two people share belongs to neither.
  single: () => ({ lookup: rowsOf(asked).length === 1 ? rowsOf(asked)[0] : null }),
  // Without addresses, it is asked for everyone.
  bulk: () => ({ lookup: asked.lookup.length > 0 ? asked.lookup.flatMap(rowsOf) : rows }),
  profile: () => ({
    profile: {
      key: person?.key,
      display_name: person?.displayName,
      threepids: person?.threepids,
      roles: person?.roles,
    },
  }),
};

console.log(JSON.stringify(commands[process.argv[2] ?? '']?.()));
