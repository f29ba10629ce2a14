import Database from 'libsql';
import MiniSearch from 'minisearch';
import { foldForSearch } from '../../../src/search/fold.ts';
import { searchIndex } from '../../../src/search/index/search.ts';
import { Term } from '../../../src/search/term.ts';
import { buildIndex } from '../../../src/stores/wrappers/index/build-from-listing.ts';
import type { Bench } from '../bench.ts';
import { percentile } from '../load.ts';
import type { BenchPerson } from '../people.ts';
import { round } from '../report.ts';

const QUERIES = 2000;

type Engine = (people: readonly BenchPerson[]) => Promise<(words: string[]) => unknown>;

const textOf = ({ uid, name, email, phone }: BenchPerson): string =>
  foldForSearch(`${name} ${uid} ${email} ${phone}`);

// The ready-made engines get the easier job: they do no ranks and no typos.
const ENGINES: Record<string, Engine> = {
  async 'MiniSearch, word prefixes only'(people) {
    const index = new MiniSearch({ fields: ['text'] });
    index.addAll(people.map((person, id) => ({ id, text: textOf(person) })));
    return (words) => index.search(words.join(' '), { prefix: true, combineWith: 'AND' }).slice(0, 11);
  },

  async 'SQLite FTS5 trigrams, in name order'(people) {
    const database = new Database(':memory:');
    database.exec("CREATE VIRTUAL TABLE people USING fts5(text, tokenize = 'trigram'); BEGIN");
    const insert = database.prepare('INSERT INTO people VALUES (?)');
    for (const text of people.map(textOf).sort()) insert.run([text]);
    database.exec('COMMIT');
    const select = database.prepare(
      'SELECT text FROM people WHERE text GLOB ? AND instr(text, ?) ORDER BY rowid LIMIT 11',
    );
    return (words) => {
      const [longest = '', other = ''] = words.toSorted((a, b) => b.length - a.length);
      return select.all([`*${longest}*`, other]);
    };
  },

  async "mxgate's index"(people) {
    const built = await buildIndex(async (receive) => {
      for (const { uid, name, email, phone } of people) {
        const threepids = [
          { medium: 'email', address: email },
          { medium: 'msisdn', address: phone.replace(/\D/g, '') },
        ];
        receive([{ userId: `@${uid}:example.org`, displayName: name, threepids, roles: [], keywords: [] }]);
      }
      return { kind: 'complete' };
    }, true);
    if (built.kind === 'down') throw new Error(built.reason);
    return (words) => searchIndex(built.index, new Term(words, undefined), 10);
  },
};

/** Why the index is our own: the time of one query, without HTTP. */
export async function engines({ report, directory }: Bench): Promise<void> {
  for (const [name, build] of Object.entries(ENGINES)) {
    const search = await build(directory.people);
    const times = [];
    for (const term of directory.terms.slice(0, QUERIES)) {
      const words = foldForSearch(term).split(' ');
      const start = performance.now();
      await search(words);
      times.push(performance.now() - start);
    }
    const mean = times.reduce((sum, time) => sum + time) / times.length;
    report.target(
      `One query: ${name}`,
      `mean ${round(mean)}, p50 ${round(percentile(times, 0.5))}, p99 ${round(percentile(times, 0.99))} ms`,
    );
  }
}
