import { type BenchPerson, PASSWORD } from '../people.ts';

const CLIENT = '/_matrix/client/v3';
const CHECK = '/_matrix-internal/identity/v1/check_credentials';

export interface Answer {
  readonly status: number;
  readonly text: string;
}

/** `outage` is right only while the store is away. */
export type Verdict = 'right' | 'outage' | 'wrong';

/** One request, and how to judge its answer. */
export interface Job {
  readonly kind: string;
  readonly path: string;
  readonly body: object;
  judge(answer: Answer): Verdict;
}

const idOf = ({ uid }: BenchPerson): string => `@${uid}:example.org`;

function expecting(status: number, part: string): Job['judge'] {
  return (answer) => {
    if (answer.status === status && answer.text.includes(part)) return 'right';
    return answer.status === 503 && answer.text.includes('"M_UNKNOWN"') ? 'outage' : 'wrong';
  };
}

function loginBy(address: string): object {
  const identifier = { type: 'm.id.thirdparty', medium: 'email', address };
  return { type: 'm.login.password', identifier, password: PASSWORD };
}

/** The requests about one person. `serial` is different each time. */
export function jobsFor(person: BenchPerson, serial: number): Job[] {
  const id = idOf(person);
  const forwarded = { url: `${CLIENT}/rooms/${serial}/typing`, body: JSON.stringify({ serial }) };
  return [
    { kind: 'login', path: `${CLIENT}/login`, body: loginBy(person.email), judge: expecting(200, `"${id}"`) },
    {
      kind: 'login of a stranger',
      path: `${CLIENT}/login`,
      body: loginBy(`stranger${serial}@example.org`),
      judge: expecting(403, 'M_FORBIDDEN'),
    },
    {
      kind: 'right password',
      path: CHECK,
      body: { user: { id, password: PASSWORD } },
      judge: expecting(200, `"success":true,"mxid":"${id}"`),
    },
    {
      kind: 'wrong password',
      path: CHECK,
      body: { user: { id, password: 'wrong' } },
      judge: expecting(200, '"success":false'),
    },
    {
      kind: 'search',
      path: `${CLIENT}/user_directory/search`,
      body: { search_term: person.email, limit: 50 },
      // A worker that has no index yet gives the homeserver's rows alone while the store is away.
      judge: (answer) =>
        answer.status === 200 && answer.text.includes('"results":[]')
          ? 'outage'
          : expecting(200, `"${id}"`)(answer),
    },
    {
      kind: 'forwarding',
      path: forwarded.url,
      body: { serial },
      judge: ({ status, text }) => (status === 200 && text === JSON.stringify(forwarded) ? 'right' : 'wrong'),
    },
  ];
}

/** One more guess at the same password. `onTried` hears of each that the throttle let through. */
export function guessAt(victim: BenchPerson, onTried: () => void): Job {
  return {
    kind: 'guess',
    path: CHECK,
    body: { user: { id: idOf(victim), password: 'a guess' } },
    judge(answer) {
      if (answer.status === 429) return 'right';
      const verdict = expecting(200, '"success":false')(answer);
      if (verdict === 'right') onTried();
      return verdict;
    },
  };
}
