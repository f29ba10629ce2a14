import { LRUCache } from 'lru-cache';

const MAX_ENTRIES = 1000;
// A client picks the question, and a server of its choice gives the answer.
const MAX_BYTES = 2 * 1024 * 1024;

export interface Expiring<Value> {
  readonly value: Value;
  readonly ttlMs: number;
}

/** Keeps each answer for as long as it says, with one flight per question. A rejection is not kept. */
export function cached<Question, Value>(
  load: (question: Question) => Promise<Expiring<Value>>,
): (question: Question) => Promise<Value> {
  const answers = new LRUCache<string, Expiring<Value>>({
    max: MAX_ENTRIES,
    maxSize: MAX_BYTES,
    sizeCalculation: (answer, key) => 2 * (key.length + JSON.stringify(answer).length),
    ttlResolution: 0,
  });
  const flights = new Map<string, Promise<Expiring<Value>>>();

  async function fly(key: string, question: Question): Promise<Expiring<Value>> {
    const answer = await load(question).finally(() => flights.delete(key));
    // To lru-cache, a TTL of 0 means for ever.
    if (answer.ttlMs > 0) answers.set(key, answer, { ttl: answer.ttlMs });
    return answer;
  }

  return async (question) => {
    const key = JSON.stringify(question);
    const known = answers.get(key) ?? flights.get(key);
    if (known) return (await known).value;
    const flight = fly(key, question);
    flights.set(key, flight);
    return (await flight).value;
  };
}
