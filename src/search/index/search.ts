import { setImmediate as letOthersRun } from 'node:timers/promises';
import type { Person } from '../../matrix/person.ts';
import { hasWordStartingWith, nameIn } from '../search-text.ts';
import type { Term } from '../term.ts';
import { keyOf, keysStarting, keysWithin } from './keys.ts';
import type { PeopleIndex } from './people-index.ts';
import type { Postings } from './postings.ts';

// About half a millisecond of work.
const CANDIDATES_PER_TURN = 1000;
const MAX_WORDS_TO_CORRECT = 4;
const MAX_CORRECTIONS = 64;

export interface IndexMatches {
  readonly people: readonly Person[];
  readonly limited: boolean;
  /** Nothing matched, and these are guesses at a typo. */
  readonly approximate: boolean;
}

/** One way to match: whoever has all the keys is a candidate, and `accepts` has the last word. */
interface Pass {
  postings: Postings;
  keys: number[];
  accepts(text: string): boolean;
}

/**
 * The best `limit` matches. People are numbered in name order, so each rank is read in order and
 * left as soon as the page is full. No match beyond the page is ever looked at.
 */
export async function searchIndex(index: PeopleIndex, term: Term, limit: number): Promise<IndexMatches> {
  const found = new Map<number, string>();
  let work = 0;

  async function fillFrom(passes: readonly Pass[]): Promise<void> {
    const room = limit + 1 - found.size;
    const hits = new Map<number, string>();
    for (const { postings, keys, accepts } of passes) {
      const next = postings.candidates(keys, index.size);
      for (let taken = 0, number = next(); taken < room && number < index.size; number = next()) {
        if (++work % CANDIDATES_PER_TURN === 0) await letOthersRun();
        if (found.has(number)) continue;
        const text = index.parts.texts.at(number);
        if (!accepts(text)) continue;
        hits.set(number, text);
        taken++;
      }
    }
    const inOrder = passes.length > 1 ? [...hits].sort(([a], [b]) => a - b).slice(0, room) : hits;
    for (const [number, text] of inOrder) found.set(number, text);
  }

  for (const rank of term.words.length > 0 ? [exactPasses, prefixPasses, substringPasses] : []) {
    if (found.size <= limit) await fillFrom(rank(index, term));
  }
  const approximate = found.size === 0;
  if (approximate) await fillFrom(typoPasses(index, term));

  const people = [...found].slice(0, limit).map(([number, text]) => index.at(number, text));
  return { people, limited: found.size > limit, approximate };
}

function exactPasses({ parts }: PeopleIndex, term: Term): Pass[] {
  return term.exactForms.map((form) => ({
    postings: parts.values,
    keys: [keyOf(form)],
    accepts: (text) => term.isExactIn(text),
  }));
}

function prefixPasses({ parts }: PeopleIndex, term: Term): Pass[] {
  return [
    {
      postings: parts.grams,
      keys: term.words.flatMap(keysStarting),
      accepts: (text) => term.startsWordsIn(text),
    },
  ];
}

function substringPasses({ parts: { grams } }: PeopleIndex, term: Term): Pass[] {
  const asText: Pass = {
    postings: grams,
    keys: term.words.flatMap(keysWithin),
    accepts: (text) => term.isIn(text),
  };
  if (term.phoneDigits === undefined) return [asText];
  return [
    asText,
    { postings: grams, keys: keysWithin(term.phoneDigits), accepts: (text) => term.isInPhoneOf(text) },
  ];
}

// One word is corrected to the beginning of a name. The others must match as they are.
function typoPasses({ parts: { grams, spelling } }: PeopleIndex, { words }: Term): Pass[] {
  if (words.length > MAX_WORDS_TO_CORRECT) return [];
  const passes = words.flatMap((word) => {
    const others = words.filter((other) => other !== word);
    return spelling.corrections(word).map(
      (meant): Pass => ({
        postings: grams,
        keys: [...keysStarting(meant), ...others.flatMap(keysWithin)],
        accepts: (text) =>
          hasWordStartingWith(nameIn(text), meant) && others.every((other) => text.includes(other)),
      }),
    );
  });
  return passes.slice(0, MAX_CORRECTIONS);
}
