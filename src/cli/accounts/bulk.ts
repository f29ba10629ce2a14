import type { Accounts } from '../../accounts/accounts.ts';
import { planAdoption, stillUnlinked } from '../../accounts/adoption.ts';
import type { Link, LinkChange } from '../../accounts/link.ts';
import { entryOf, holdsAccount, removedLink, shownName } from '../../accounts/link.ts';
import type { LinkIndex } from '../../accounts/link-index.ts';
import { RegularCheck } from '../../accounts/regular-check.ts';
import { describeMassExit, locateLinks } from '../../accounts/review.ts';
import { localpartOf, localUserId } from '../../matrix/user-id.ts';
import type { Services } from '../../services.ts';
import type { ExitStatus } from '../exit.ts';
import { EXIT, OutageError } from '../exit.ts';
import { printReport } from '../output.ts';
import { byAccount, linkJson, linkTable } from './rows.ts';
import type { ChangeFlags } from './with-accounts.ts';
import { storeDown, storesNamed } from './with-accounts.ts';

export async function adopt({ accounts, domain }: Services, flags: ChangeFlags): Promise<ExitStatus> {
  const { table, synapse, passwordStores } = accounts;
  const candidates = (await synapse.accounts('all')).flatMap((account) => {
    const userId = localUserId(account.userId, domain);
    const isOpen =
      userId && !account.isReserved && !account.isDeactivated && table.links.of(userId).length === 0;
    if (!isOpen) return [];
    const isFromStore =
      account.isLinked || (flags.leavers === true && !account.hasPassword && !account.hasOtherLogin);
    const isSpared = accounts.adopt === 'passwordless' && account.hasPassword && !account.isLinked;
    return { userId, origin: account.origin ?? undefined, isFromStore, isSpared };
  });

  const whole = await planAdoption(table.links, passwordStores, candidates);
  if (!whole) throw new OutageError('A store does not answer, so nothing was changed. Run: mxgate doctor');
  const spared = new Set(candidates.filter(({ isSpared }) => isSpared).map(({ userId }) => userId));
  const plan = whole.filter(({ userId }) => !spared.has(userId));
  const skipped = whole
    .filter(({ userId }) => spared.has(userId))
    .map(
      ({ userId }) =>
        `Left out: ${userId} has a password in Synapse. If the entry is its owner, run: mxgate accounts link ${localpartOf(userId)} ${userId}`,
    );
  return carryOut(accounts, flags, plan, skipped, (latest) => stillUnlinked(latest, plan));
}

export async function relink({ accounts }: Services, flags: ChangeFlags): Promise<ExitStatus> {
  const { links: index } = accounts.table;
  const pairs: { old: Link; link: LinkChange }[] = [];
  const skipped: string[] = [];
  for (const store of storesNamed(accounts, flags.store)) {
    const findings = await locateLinks(store, index.rows(store.name).filter(holdsAccount));
    if (!findings) throw storeDown(store);
    // Of two accounts whose people had one name, the one that was in use last has the better claim.
    findings.sort(
      (a, b) =>
        Number(b.link.status === 'active') - Number(a.link.status === 'active') ||
        b.link.revision - a.link.revision,
    );
    const taken = new Set(
      index
        .rows(store.name)
        .filter(holdsAccount)
        .map(({ entry }) => entry),
    );
    for (const { link: old, found } of findings) {
      if (found.kind !== 'absent' || !found.namesake || taken.has(entryOf(found.namesake))) continue;
      if (old.status === 'gone' && !flags.leavers) {
        skipped.push(
          `Left out: ${old.userId} had left before, so "${shownName(old.name)}" may be a different person.`,
        );
        continue;
      }
      taken.add(entryOf(found.namesake));
      pairs.push({ old, link: { ...old, entry: entryOf(found.namesake), status: 'active' } });
    }
  }

  return carryOut(
    accounts,
    flags,
    pairs.map(({ link }) => link),
    skipped,
    (latest) =>
      pairs.flatMap(({ old, link }) => {
        const [before, rival] = [latest.row(old.store, old.entry), latest.row(link.store, link.entry)];
        const isUnchanged =
          before && holdsAccount(before) && before.userId === old.userId && !(rival && holdsAccount(rival));
        return isUnchanged ? [removedLink(before), link] : [];
      }),
  );
}

export async function sync(
  { accounts, domain, state, metrics, log }: Services,
  flags: ChangeFlags,
): Promise<ExitStatus> {
  const check = new RegularCheck({ accounts, domain, state, metrics, log });
  const { reviews, synapseProblem } = await check.run({
    trustMassExit: flags.yes === true,
    changedBy: 'command',
  });
  const lines = [...reviews].map(([store, review]) => {
    if (review.kind === 'down') return `The store "${store}" does not answer. Run: mxgate doctor`;
    if (review.kind === 'done')
      return `The store "${store}" has ${review.present.size} of its linked people.`;
    const { problem, fix } = describeMassExit(store, review);
    return `${problem}\n${fix}`;
  });
  const kinds = [...reviews.values()].map(({ kind }) => kind);
  const status =
    kinds.includes('down') || synapseProblem ? EXIT.outage : kinds.includes('vanished') ? EXIT.no : EXIT.ok;
  const messages = [
    ...lines,
    synapseProblem
      ? `Synapse was not told. ${synapseProblem.message}`
      : 'Synapse has the current links and addresses.',
  ];
  printReport(flags, { ok: status === EXIT.ok, messages }, messages);
  return status;
}

/** Shows a plan, and with `--yes` stores what `changesIn` makes of it. */
async function carryOut(
  { table }: Accounts,
  flags: ChangeFlags,
  plan: LinkChange[],
  skipped: readonly string[],
  changesIn: (latest: LinkIndex) => LinkChange[],
): Promise<ExitStatus> {
  const isDone = flags.yes === true;
  let links = plan;
  if (isDone && plan.length > 0) {
    await table.change('command', (latest) => {
      const changes = changesIn(latest);
      links = changes.filter(holdsAccount);
      return changes;
    });
  }
  const summary = isDone
    ? `Links made: ${links.length}.`
    : `Links to make: ${links.length}. Nothing has been changed. To make them, add --yes.`;
  printReport(flags, { ok: true, done: isDone, accounts: links.sort(byAccount).map(linkJson), skipped }, [
    ...linkTable(links, isDone),
    ...skipped,
    links.length > 0 ? summary : 'There is nothing to link.',
  ]);
  return EXIT.ok;
}
