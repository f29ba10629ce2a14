import { setImmediate as letOthersRun } from 'node:timers/promises';
import type { Person } from '../../matrix/person.ts';
import { hasWordStartingWith, nameIn } from '../search-text.ts';
import { isWithin, type Reading, startsWords, type Term } from '../term.ts';
import { keyOfValue, keysStarting, keysWithin } from './keys.ts';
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

/** One way to match: whoever has all the keys is a candidate, and the two tests have the last word. */
interface Pass {
  postings: Postings;
  keys: number[];
  /** Matches the term as it was typed. */
  accepts?: (text: string) => boolean;
  /** Matches it in another spelling. These rows follow all that a pass of the same rank `accepts`. */
  acceptsLike?: (text: string) => boolean;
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
    const literal = new Map<number, string>();
    const like = new Map<number, string>();
    for (const { postings, keys, accepts, acceptsLike } of passes) {
      if (!accepts && literal.size >= room) continue;
      const next = postings.candidates(keys, index.size);
      let literalLeft = accepts ? room : 0;
      let likeLeft = acceptsLike ? room : 0;
      for (
        let number = next();
        (accepts ? literalLeft : likeLeft) > 0 && number < index.size;
        number = next()
      ) {
        if (++work % CANDIDATES_PER_TURN === 0) await letOthersRun();
        if (found.has(number) || (!accepts && literal.has(number))) continue;
        const text = index.parts.texts.at(number);
        if (accepts?.(text)) {
          literal.set(number, text);
          literalLeft--;
        } else if (likeLeft > 0 && acceptsLike?.(text)) {
          like.set(number, text);
          likeLeft--;
        }
      }
    }
    for (const hits of [literal, like]) {
      const inOrder = passes.length > 1 && hits.size > 1 ? [...hits].sort(([a], [b]) => a - b) : hits;
      for (const [number, text] of inOrder) if (found.size <= limit) found.set(number, text);
    }
  }

  for (const rank of term.words.length > 0 ? [exactPasses, prefixPasses, substringPasses] : []) {
    if (found.size <= limit) await fillFrom(rank(index, term));
  }
  const approximate = found.size === 0;
  if (approximate) await fillFrom(typoPasses(index, term));

  const people = [...found].slice(0, limit).map(([number, text]) => index.at(number, text));
  return { people, limited: found.size > limit, approximate };
}

function exactPasses({ parts: { values } }: PeopleIndex, term: Term): Pass[] {
  const keys = new Set([...term.exactForms, ...term.nameForms].map(keyOfValue));
  return [...keys].map((key) => ({
    postings: values,
    keys: [key],
    accepts: (text) => term.isExactIn(text),
    acceptsLike: (text) => term.isNameIn(text),
  }));
}

function prefixPasses({ parts: { grams } }: PeopleIndex, term: Term): Pass[] {
  const passOf = (reading: Reading): Pass => ({
    postings: grams,
    keys: keysStarting(reading),
    acceptsLike: (text) => startsWords(reading, text),
  });
  const asTyped = passOf(term.words);
  asTyped.accepts = (text) => term.startsWordsIn(text);
  return [asTyped, ...term.otherReadings.map(passOf), ...term.joinedReadings.map(passOf)];
}

function substringPasses({ parts: { grams } }: PeopleIndex, term: Term): Pass[] {
  const passOf = (reading: Reading): Pass => ({
    postings: grams,
    keys: keysWithin(reading),
    acceptsLike: (text) => isWithin(reading, text),
  });
  const asTyped = passOf(term.words);
  asTyped.accepts = (text) => term.isIn(text);
  const passes = [asTyped, ...term.otherReadings.map(passOf)];
  if (term.phone) {
    const keys = keysWithin([...term.phone.digits, ...term.phone.words]);
    passes.push({ postings: grams, keys, acceptsLike: (text) => term.isInPhoneOf(text) });
  }
  return passes;
}

// One word is corrected to the beginning of a name. The others must match as they are.
function typoPasses({ parts: { grams, spelling } }: PeopleIndex, { words }: Term): Pass[] {
  if (words.length > MAX_WORDS_TO_CORRECT) return [];
  const passes = words.flatMap((word) => {
    const others = words.filter((other) => other !== word);
    return spelling.corrections(word).map(
      (meant): Pass => ({
        postings: grams,
        keys: [...keysStarting([meant]), ...keysWithin(others)],
        accepts: (text) =>
          hasWordStartingWith(nameIn(text), meant) && others.every((other) => text.includes(other)),
      }),
    );
  });
  return passes.slice(0, MAX_CORRECTIONS);
}
