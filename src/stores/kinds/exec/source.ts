import { existsSync } from 'node:fs';
import type { z } from 'zod';
import { ConcurrencyLimit } from '../../concurrency-limit.ts';
import { StoreFault } from '../../fault.ts';
import type { SourceContext } from '../../kind.ts';
import { isOn } from '../../settings.ts';
import type { Source } from '../../source.ts';
import { searchByTerms } from '../shared/search-by-terms.ts';
import { withFewSpellings } from '../shared/spellings.ts';
import { bulkLookupReply, profileEntries, profileReply, readReply, searchReply } from '../shared/wire.ts';
import { Command } from './command.ts';
import { type CommandSpec, commandSpecs } from './command-specs.ts';
import { fitsPlainText, type Request } from './invocation.ts';
import { outputKey, readHolder, readListing, readVerdict } from './outputs.ts';
import { Processes } from './processes.ts';
import { authRequest, bulkRequest, lookupRequest, profileRequest, searchRequest } from './requests.ts';
import type { ExecSettings } from './settings.ts';

type Optional = Command | undefined;

const SCRIPT = /^[\w ./-]+\.(?:[cm]?[jt]s|py|php|sh|rb|pl|jar)$/;

export function openExec(settings: ExecSettings, context: SourceContext): Source {
  const processes = new Processes(settings);
  const specs = commandSpecs(settings);
  const commands: Command[] = [];
  // Searches and background work start many commands, which must leave room for logins.
  const slots = new ConcurrencyLimit(Math.max(1, Math.floor(settings.maxProcesses / 2)));

  function open(spec: CommandSpec | undefined): Optional {
    const isUsed =
      spec && (isOn(settings, spec.capability) || (spec === specs.bulk && isOn(settings, 'list')));
    const command = isUsed ? new Command(spec, processes, context) : undefined;
    if (command) commands.push(command);
    return command;
  }

  return withFewSpellings({
    ...authentication(open(specs.auth), context),
    ...lookups(open(specs.single), open(specs.bulk), context),
    ...directory(open(specs.byName), open(specs.byThreepid), slots),
    ...profiles([specs.displayName, specs.threePid, specs.role].map(open), slots, context),
    async check() {
      const folder = settings.workingDirectory;
      if (folder && !existsSync(folder)) throw new StoreFault('workingDirectory', `${folder} does not exist`);
      for (const command of commands) await command.check(folder);
    },
    close: async () => processes.close(),
  });
}

/** A "no" and a missing command both read as an empty reply. */
async function askForJson<Reply>(
  command: Optional,
  request: Request,
  reply: z.ZodType<Reply>,
  signal: AbortSignal,
): Promise<Reply> {
  return readReply(
    (await command?.ask(request, signal)) ?? '',
    reply,
    command ? outputKey(command.spec) : '',
  );
}

function authentication(auth: Optional, { domain }: SourceContext): Source {
  if (!auth) return {};
  return {
    // Many stores have one interpreter, so the script counts too. Any other argument may be a secret.
    place: [auth.spec.command, ...auth.spec.args.filter((arg) => SCRIPT.test(arg))].join(' '),
    async authenticate(account, password, signal) {
      const output = await auth.ask(authRequest(account, domain, password), signal);
      return output === undefined ? 'refused' : readVerdict(output, auth.spec, account);
    },
  };
}

function lookups(single: Optional, bulk: Optional, { domain }: SourceContext): Source {
  const lookup: Source['lookup'] =
    single &&
    (async (threepid, signal) =>
      readHolder((await single.ask(lookupRequest(threepid), signal)) ?? '', single.spec));
  if (!bulk) return { lookup };

  return {
    lookup,
    async lookupMany(threepids, signal) {
      const isPlain = bulk.spec.input.type === 'plain';
      const asked = threepids.filter(({ medium, address }) => !isPlain || fitsPlainText(medium + address));
      // With no address, the question would be "who is there?".
      return asked.length > 0 ? askForJson(bulk, bulkRequest(asked), bulkLookupReply, signal) : [];
    },
    async *list(signal) {
      const output = await bulk.ask(bulkRequest([]), signal);
      if (output === undefined)
        throw new StoreFault(`${bulk.spec.key}.command`, 'it declined to list everyone');
      yield readListing(output, bulk.spec, domain);
    },
  };
}

function directory(byName: Optional, byThreepid: Optional, slots: ConcurrencyLimit): Source {
  if (!byName && !byThreepid) return {};
  // ma1sd runs `byName` for both searches, so many configs have no other.
  const commands = { name: byName, threepid: byThreepid ?? byName };
  return {
    search: (query, signal) =>
      searchByTerms(query, (by, term) =>
        slots.run(signal, () => askForJson(commands[by], searchRequest(by, term), searchReply, signal)),
      ),
  };
}

function profiles(parts: readonly Optional[], slots: ConcurrencyLimit, { domain }: SourceContext): Source {
  if (!parts.some(Boolean)) return {};
  return {
    async profile(account, signal, priority) {
      const request = profileRequest(account, domain);
      const ask = (part: Optional) => askForJson(part, request, profileReply, signal);
      const replies = parts.map((part) => (priority ? slots.run(signal, () => ask(part)) : ask(part)));
      return profileEntries(account, await Promise.all(replies));
    },
  };
}
