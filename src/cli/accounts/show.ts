import type { Accounts } from '../../accounts/accounts.ts';
import { describeConflict } from '../../accounts/change-log.ts';
import type { Link } from '../../accounts/link.ts';
import { holdsAccount, isFormer, shownName, shownStatus } from '../../accounts/link.ts';
import { locateLinks } from '../../accounts/review.ts';
import type { Services } from '../../services.ts';
import type { ExitStatus } from '../exit.ts';
import { EXIT } from '../exit.ts';
import type { ReportFlags } from '../output.ts';
import { printReport, table } from '../output.ts';
import { byAccount, linkJson, linkTable } from './rows.ts';
import { userIdIn } from './with-accounts.ts';

export async function list(
  { accounts }: Services,
  flags: ReportFlags & { status?: string },
): Promise<ExitStatus> {
  const all = accounts.table.links.rows().filter(shownStatus).sort(byAccount);
  const links = all.filter((link) => flags.status === undefined || shownStatus(link) === flags.status);
  const count = (status: string): number => all.filter((link) => shownStatus(link) === status).length;
  printReport(flags, { ok: true, accounts: links.map(linkJson) }, [
    ...linkTable(links),
    `Linked: ${count('linked')}. Gone: ${count('gone')}. In conflict: ${count('conflict')}.`,
  ]);
  return EXIT.ok;
}

export async function show(
  { accounts, domain }: Services,
  user: string,
  flags: ReportFlags,
): Promise<ExitStatus> {
  const { links: index } = accounts.table;
  const userId = userIdIn(user, domain);
  const links = [...new Set([...index.rowsOf(userId), ...index.rowsNamed(userId)])]
    .filter(shownStatus)
    .sort(byAccount);
  const details = await Promise.all(
    links.map(async (link) => ({
      ...linkJson(link),
      changedAt: new Date(link.changedAt).toISOString(),
      changedBy: link.changedBy,
      keepsPassword: holdsAccount(link) ? await accounts.copies.keepsPassword(link.userId) : null,
      now: await describeNow(accounts, link),
    })),
  );

  const blocks = details.map((link) =>
    table([
      ['Account', link.userId],
      ['Status', link.status],
      ['Entry', `"${link.name}" in the store "${link.store}"`],
      ['Key', link.key ?? 'none, so it is linked by its name'],
      ['Changed', `${link.changedAt}, by a ${link.changedBy}`],
      ...(link.keepsPassword === null
        ? []
        : [['Synapse password', link.keepsPassword ? 'kept' : 'not accepted']]),
      ['The store says', link.now],
    ]).join('\n'),
  );
  const advice = links
    .filter(({ status }) => status === 'conflict')
    .map((link) => describeConflict(link).replaceAll(' | ', '\n'));
  const text =
    links.length > 0
      ? [...blocks, ...advice].join('\n\n')
      : `${userId} has no link, and no linked entry has that name.`;
  printReport(flags, { ok: links.length > 0, accounts: details }, [text]);
  return links.length > 0 ? EXIT.ok : EXIT.no;
}

async function describeNow({ passwordStores }: Accounts, link: Link): Promise<string> {
  if (isFormer(link)) return 'the entry was given another account';
  const store = passwordStores.find(({ name }) => name === link.store);
  if (!store) return 'nothing: it is no longer in the config';
  const findings = await locateLinks(store, [link]);
  if (!findings) return 'nothing: it is down';
  const found = findings[0]?.found;
  if (found?.kind === 'present') return `the entry may log in, as "${shownName(found.person.userId)}"`;
  if (found?.kind !== 'absent') return 'it cannot tell whether the entry is there';
  return `the entry is deleted or disabled${found.namesake ? ', and another has its name' : ''}`;
}
