import { declaredAddress } from '../login/readings.ts';
import type { Person } from '../matrix/person.ts';
import { searchWords } from '../search/query.ts';
import type { Settings } from '../settings.ts';
import type { Authentication, Lookup, Search, Store } from '../stores/store.ts';
import { loadSettings } from './config-file.ts';
import { EXIT, type ExitStatus, UsageError } from './exit.ts';
import { printReport, type ReportFlags, table } from './output.ts';
import { type Timed, timed, withStores } from './with-stores.ts';

type Answer = Authentication | Lookup | Search | { kind: 'off' };

const MAX_ROWS_SHOWN = 20;

export async function lookup(
  file: string,
  medium: string,
  address: string,
  flags: ReportFlags,
): Promise<ExitStatus> {
  const { config } = loadSettings(file);
  const threepid = declaredAddress({ type: 'thirdparty', medium, address }, config.threepid.defaultRegion);
  if (!threepid) {
    const hint = medium === 'msisdn' ? ' Start it with +, or set threepid.defaultRegion.' : '';
    throw new UsageError(`That is not a valid ${medium} address.${hint}`);
  }
  return askEach(config, flags, (store) => store.lookup?.(threepid));
}

export async function search(file: string, term: string, flags: ReportFlags): Promise<ExitStatus> {
  const { config } = loadSettings(file);
  const threepids = !config.directory.exclude.threepid;
  const query = { words: searchWords(term, config.matrix.domain, threepids), threepids };
  if (query.words.length === 0) throw new UsageError('The search term is empty.');
  return askEach(config, flags, (store) => store.search?.(query));
}

// Every store is asked, though the gateway stops at the first that decides.
function askEach(
  config: Settings,
  flags: ReportFlags,
  ask: (store: Store) => Promise<Answer> | undefined,
): Promise<ExitStatus> {
  return withStores(config, async ({ stores }, notes) => {
    const answers = await Promise.all(
      stores.stores.map((store) =>
        timed(store, async (): Promise<Answer> => (await ask(store)) ?? { kind: 'off' }),
      ),
    );
    const status = statusOf(answers);
    const rows = answers.flatMap(({ store, ms, result }) =>
      describeAnswer(result).map((line, index) => (index === 0 ? [store, `${ms} ms`, line] : ['', '', line])),
    );
    const data = {
      ok: status === EXIT.ok,
      stores: answers.map(({ result, ...rest }) => ({ ...rest, ...result })),
      notes,
    };
    printReport(flags, data, [
      ...(rows.length > 0 ? table(rows) : ['No store is in use.']),
      ...notes.map((note) => `note: ${note}`),
    ]);
    return status;
  });
}

function statusOf(answers: readonly Timed<Answer>[]): ExitStatus {
  const results = answers.map(({ result }) => result);
  const decisive = results.find((result) =>
    'people' in result ? result.people.length > 0 : ['found', 'ambiguous'].includes(result.kind),
  );
  if (decisive) return decisive.kind === 'ambiguous' ? EXIT.no : EXIT.ok;
  return results.some(({ kind }) => kind === 'down') ? EXIT.outage : EXIT.no;
}

export function describeAnswer(answer: Answer): string[] {
  switch (answer.kind) {
    case 'found': {
      if ('userId' in answer) return [answer.userId];
      const count = `${answer.people.length} found${answer.limited ? ', and more left out' : ''}`;
      return [count, ...answer.people.slice(0, MAX_ROWS_SHOWN).map(describePerson)];
    }
    case 'accepted':
      return [`accepted: ${describePerson(answer.person)}`];
    case 'down':
      return [`down: ${answer.reason}. ${answer.fix ?? `Check ${answer.key}.`}`];
    case 'ambiguous':
      return ['several people match, so nobody is picked'];
    case 'off':
      return ['not offered, or switched off'];
    default:
      return [answer.kind.replace('-', ' ')];
  }
}

function describePerson({ userId, displayName, threepids }: Person): string {
  return [userId, displayName, ...threepids.map(({ address }) => `<${address}>`)].filter(Boolean).join(' ');
}
