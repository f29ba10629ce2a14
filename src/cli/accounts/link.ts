import type { Accounts } from '../../accounts/accounts.ts';
import type { EntryId, LinkChange } from '../../accounts/link.ts';
import {
  formerLink,
  holdsAccount,
  newLink,
  refOf,
  removedLink,
  shownName,
  shownStatus,
} from '../../accounts/link.ts';
import type { LinkIndex } from '../../accounts/link-index.ts';
import { SynapseModuleError } from '../../accounts/synapse-module.ts';
import type { UserId } from '../../matrix/user-id.ts';
import { isReservedLocalpart, localpartOf } from '../../matrix/user-id.ts';
import type { Services } from '../../services.ts';
import type { ExitStatus } from '../exit.ts';
import { EXIT, UsageError } from '../exit.ts';
import type { ReportFlags } from '../output.ts';
import { printReport } from '../output.ts';
import { linkJson, linkTable } from './rows.ts';
import type { ChangeFlags } from './with-accounts.ts';
import { storeDown, storesNamed, userIdIn } from './with-accounts.ts';

export async function link(
  { accounts, domain }: Services,
  name: string,
  account: string,
  flags: ChangeFlags,
): Promise<ExitStatus> {
  const userId = userIdIn(account, domain);
  if (isReservedLocalpart(localpartOf(userId)))
    throw new UsageError(
      `Synapse will not register ${userId}: it is all digits or starts with "_". Choose another ID.`,
    );
  const entries = await entriesNamed(accounts, userIdIn(name, domain), flags.store);
  const links = entries.map(({ store, person }) => ({ ...newLink(store, person, userId), isChosen: true }));

  const others = accounts.table.links
    .of(userId)
    .filter((held) => !links.some((one) => isSameEntry(one, held)));
  if (others.length > 0 && !flags.yes) {
    printReport(flags, { ok: false, others: others.map(linkJson) }, [
      ...linkTable(others),
      `${userId} is linked to another entry. "${name}" would get its rooms and messages. Its open sessions would stay logged in.`,
      'If that is the same person, run this again with --yes. If not, choose another ID.',
    ]);
    return EXIT.no;
  }

  await accounts.table.change('command', (index) => links.flatMap((one) => changesToLink(index, one)));
  const note = await tellSynapse(accounts, userId);
  const stored = accounts.table.links
    .of(userId)
    .filter((held) => links.some((one) => isSameEntry(one, held)));
  if (stored.length === 0)
    throw new UsageError(`${userId} belongs to a guest or a bridge. Choose another ID.`);
  printReport(flags, { ok: true, accounts: stored.map(linkJson), note }, [
    ...stored.map(({ store }) => `"${name}" in the store "${store}" now logs in as ${userId}.`),
    ...(note ? [note] : []),
  ]);
  return EXIT.ok;
}

export async function unlink(
  { accounts, domain }: Services,
  account: string,
  flags: ReportFlags,
): Promise<ExitStatus> {
  const userId = userIdIn(account, domain);
  const links = accounts.table.links.of(userId);
  if (links.length === 0) {
    printReport(flags, { ok: false, accounts: [] }, [`${userId} has no link.`]);
    return EXIT.no;
  }

  await accounts.table.change('command', (index) => index.of(userId).map(removedLink));
  const note = await tellSynapse(accounts, userId);
  printReport(flags, { ok: true, accounts: links.map(removedLink).map(linkJson), note }, [
    `${userId} is no longer linked. A store entry named "${shownName(userId)}" can link it again by logging in.`,
    ...(note ? [note] : []),
  ]);
  return EXIT.ok;
}

async function entriesNamed(
  accounts: Accounts,
  name: UserId,
  storeName: string | undefined,
): Promise<{ store: string; person: EntryId }[]> {
  const entries = [];
  for (const store of storesNamed(accounts, storeName)) {
    const holder = await store.holderOfName?.(name);
    if (holder?.kind === 'down') throw storeDown(store);
    if (holder?.kind === 'ambiguous')
      throw new UsageError(`Several entries of the store "${store.name}" have that name.`);
    // Some stores give a key only with a right password. Such an entry is known from its last login.
    const rows = accounts.table.links
      .rowsNamed(name)
      .filter((row) => row.store === store.name && shownStatus(row) !== 'gone' && shownStatus(row));
    const [latest] = rows.sort((a, b) => b.revision - a.revision).map(refOf);
    const person =
      holder?.kind === 'found' && holder.key !== undefined
        ? holder
        : (latest ?? (holder?.kind === 'found' ? holder : undefined));
    if (person) entries.push({ store: store.name, person });
  }
  if (entries.length === 0)
    throw new UsageError(`No store that checks passwords has the name "${shownName(name)}".`);
  return entries;
}

function changesToLink(index: LinkIndex, link: LinkChange): LinkChange[] {
  const displaced = index
    .of(link.userId)
    .filter((held) => held.store === link.store && !isSameEntry(held, link));
  const before = index.row(link.store, link.entry);
  const isMoved = before && holdsAccount(before) && before.userId !== link.userId;
  // Without a link, the old account would be free for the next entry with its name.
  return [...displaced.map(removedLink), ...(isMoved ? [formerLink(before)] : []), link];
}

function isSameEntry(a: LinkChange, b: LinkChange): boolean {
  return a.store === b.store && a.entry === b.entry;
}

/** Gives a note for the admin if Synapse could not be told. The regular check then does it. */
async function tellSynapse({ copies }: Accounts, userId: UserId): Promise<string | undefined> {
  try {
    await copies.send(userId);
    return undefined;
  } catch (error) {
    if (!(error instanceof SynapseModuleError)) throw error;
    return `Synapse has not been told yet, and the gateway will keep trying. ${error.message}`;
  }
}
