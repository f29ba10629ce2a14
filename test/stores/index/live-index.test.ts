import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { Person } from '../../../src/matrix/person.ts';
import { IndexBuilder } from '../../../src/search/index/build.ts';
import { LiveIndex } from '../../../src/search/index/live-index.ts';
import { searchIndex } from '../../../src/search/index/search.ts';
import { IndexReceiver, toChunks } from '../../../src/search/index/transfer.ts';
import { Term } from '../../../src/search/term.ts';
import { everyoneIn } from '../../../src/stores/wrappers/index/index-readers.ts';

const word = fc.stringMatching(/^(a|b|c|ä|ae){1,5}$/);
const words = fc.array(word, { minLength: 1, maxLength: 2 });
const key = fc.nat(25).map((number) => `key${number}`);
const person = fc.tuple(key, fc.nat(2), words, word).map(
  ([key, renames, name, mailbox]): Person => ({
    userId: `@${key}-${renames}:example.org`,
    key,
    displayName: name.join(' '),
    threepids: [{ medium: 'email', address: `${mailbox}@x.org` }],
    roles: [],
    keywords: [],
  }),
);
const people = fc.uniqueArray(person, { selector: (one) => one.key, maxLength: 20 });
const changes = fc.record({
  people: people.map((some) => some.slice(0, 4)),
  removed: fc.array(key, { maxLength: 3 }),
});

function indexOf(everyone: Iterable<Person>) {
  const builder = new IndexBuilder(true);
  builder.add([...everyone]);
  return builder.build();
}

const addressesIn = (index: LiveIndex) =>
  everyoneIn(index)
    .flatMap((part) => Array.from({ length: part.size }, (_, number) => part.at(number)))
    .flatMap(({ userId, threepids }) => threepids.map(({ address }) => `${userId} ${address}`))
    .sort();

describe('an index that follows changes', () => {
  it('answers as one that was built afresh, after any sequence of them', async () => {
    await fc.assert(
      fc.asyncProperty(
        people,
        fc.array(changes, { maxLength: 6 }),
        fc.array(words, { minLength: 6 }),
        fc.nat(8),
        async (first, steps, terms, limit) => {
          const truth = new Map(first.map((one) => [one.key, one]));
          const live = new LiveIndex(indexOf(first), true);
          // A worker hears only what made a difference.
          const copy = new LiveIndex(live.base, true);
          for (const step of steps) {
            const removed = step.removed.filter((gone) => !step.people.some((one) => one.key === gone));
            for (const gone of removed) truth.delete(gone);
            for (const one of step.people) truth.set(one.key, one);
            copy.apply(live.apply({ people: step.people, removed }));
          }

          const fresh = new LiveIndex(indexOf(truth.values()), true);
          const ids = [...first, ...steps.flatMap((step) => step.people)].map(({ userId }) => userId);
          const answersOf = async (index: LiveIndex) => [
            index.size,
            ids.map((userId) => index.find(userId)),
            addressesIn(index),
            await Promise.all(terms.map((term) => searchIndex(index, new Term(term, 'GB'), limit))),
          ];
          expect(await answersOf(live)).toEqual(await answersOf(fresh));
          expect(await answersOf(copy)).toEqual(await answersOf(fresh));
        },
      ),
      { numRuns: 60 },
    );
  });

  it('is put together again from its bytes, however they are cut', () => {
    fc.assert(
      fc.property(people, fc.integer({ min: 50, max: 5000 }), (everyone, size) => {
        const { layout, chunks } = toChunks(indexOf(everyone));
        const bytes = Buffer.concat(chunks);
        const receiver = new IndexReceiver(layout);
        const taken = Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
          receiver.take(bytes.subarray(at * size, (at + 1) * size)),
        );
        expect(taken.filter(Boolean)).toHaveLength(1);
        expect(everyone.map(({ userId }) => taken.at(-1)?.find(userId))).toMatchObject(
          everyone.map(({ key, displayName }) => ({ key, displayName })),
        );
      }),
      { numRuns: 20 },
    );
  });
});
