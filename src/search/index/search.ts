import { setImmediate as letOthersRun } from 'node:timers/promises';
import type { Person } from '../../matrix/person.ts';
import { byName } from '../name-order.ts';
import { hasWordStartingWith, nameIn } from '../search-text.ts';
import { isWithin, type Reading, startsWords, type Term } from '../term.ts';
import { keyOfValue, keysStarting, keysWithin } from './keys.ts';
import type { PeopleIndex, Segment } from './people-index.ts';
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

type Rank = (index: PeopleIndex, term: Term) => Pass[];

interface Hit {
  readonly index: PeopleIndex;
  readonly number: number;
  readonly text: string;
}

/** The best `limit` matches. Each rank is left as soon as the page is full, so no match beyond it is ever looked at. */
export async function searchIndex(
  { segments }: { segments: readonly Segment[] },
  term: Term,
  limit: number,
): Promise<IndexMatches> {
  const found: Hit[] = [];

  async function fillFrom(rank: Rank): Promise<void> {
    const literal: Hit[] = [];
    const like: Hit[] = [];
    for (const segment of segments) {
      const taken = new Set(found.flatMap(({ index, number }) => (index === segment.index ? number : [])));
      const hits = await firstHits(segment, rank(segment.index, term), taken, limit + 1 - found.length);
      literal.push(...hits.literal);
      like.push(...hits.like);
    }
    found.push(...[...inNameOrder(literal), ...inNameOrder(like)].slice(0, limit + 1 - found.length));
  }

  for (const rank of term.words.length > 0 ? [exactPasses, prefixPasses, substringPasses] : []) {
    if (found.length <= limit) await fillFrom(rank);
  }
  const approximate = found.length === 0;
  if (approximate) await fillFrom(typoPasses);

  const people = found.slice(0, limit).map(({ index, number, text }) => index.at(number, text));
  return { people, limited: found.length > limit, approximate };
}

/** The first `room` hits of each pass. People are numbered in name order, so those are the best. */
async function firstHits(
  { index, hidden }: Segment,
  passes: readonly Pass[],
  taken: ReadonlySet<number>,
  room: number,
): Promise<Record<'literal' | 'like', Hit[]>> {
  const literal = new Map<number, Hit>();
  const like = new Map<number, Hit>();
  let work = 0;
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
      if (taken.has(number) || hidden.has(number) || (!accepts && literal.has(number))) continue;
      const text = index.parts.texts.at(number);
      if (accepts?.(text)) {
        literal.set(number, { index, number, text });
        literalLeft--;
      } else if (likeLeft > 0 && acceptsLike?.(text)) {
        like.set(number, { index, number, text });
        likeLeft--;
      }
    }
  }
  return {
    literal: [...literal.values()],
    like: [...like.values()].filter(({ number }) => !literal.has(number)),
  };
}

function inNameOrder(hits: Hit[]): Hit[] {
  return hits.sort((a, b) =>
    a.index === b.index ? a.number - b.number : byName(a.index.at(a.number), b.index.at(b.number)),
  );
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
