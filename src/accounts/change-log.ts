import { domainOf, localpartOf } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import type { Metrics } from '../observability/metrics.ts';
import type { Link } from './link.ts';
import { holdsAccount, shownName } from './link.ts';
import type { ChangeListener } from './link-table.ts';

type Change = 'linked' | 'renamed' | 'left' | 'returned' | 'unlinked' | 'conflict' | 'refused';

/** Writes one log line for each change that an admin may care about, and counts it. */
export function changeLog(log: Logger, metrics: Metrics): ChangeListener {
  return (link, old) => {
    const change = changeOf(link, old);
    if (!change) return;
    metrics.accountChanges.inc({ change });
    const level = change === 'conflict' || change === 'refused' ? 'warn' : 'info';
    log[level]({ store: link.store, userId: link.userId, by: link.changedBy }, describeChange(change, link));
  };
}

/** Says why an entry is refused, and gives the commands that settle it. */
export function describeConflict({ name, userId }: Pick<Link, 'name' | 'userId'>): string {
  // The escaped form is safe in a shell.
  const command = `mxgate accounts link ${localpartOf(name)}`;
  return [
    `"${shownName(name)}" cannot log in: ${userId} belongs to another entry, which had that name before.`,
    `For a new person, choose a free ID and run: ${command} @${localpartOf(userId)}2:${domainOf(userId)}`,
    `For the same person, run: ${command} ${userId} --yes`,
    'If the whole directory was rebuilt, run: mxgate accounts relink',
  ].join(' | ');
}

function changeOf(link: Link, old: Link | undefined): Change | undefined {
  const held = old && holdsAccount(old) && old.userId === link.userId ? old : undefined;
  switch (link.status) {
    case 'active':
      if (!held) return 'linked';
      if (held.status !== 'active') return 'returned';
      return held.name === link.name ? undefined : 'renamed';
    case 'gone':
    case 'lost':
      return held && held.status !== 'active' ? undefined : 'left';
    case 'removed':
      return held && 'unlinked';
    default:
      return old?.status === link.status ? undefined : link.status;
  }
}

function describeChange(change: Change, link: Link): string {
  const { userId, store } = link;
  const entry = `"${shownName(link.name)}" in the store "${store}"`;
  switch (change) {
    case 'linked':
      return `${userId} is now linked to ${entry}.`;
    case 'renamed':
      return `${userId} is now called ${entry}. The account stays the same.`;
    case 'left':
      return `${userId} has left: ${entry} is deleted or disabled.`;
    case 'returned':
      return `${userId} is back: ${entry} may log in again.`;
    case 'unlinked':
      return `${userId} is no longer linked to ${entry}.`;
    case 'conflict':
      return describeConflict(link);
    case 'refused':
      return `${entry} cannot log in: ${userId} belongs to a guest or a bridge. Or it has a password in Synapse, and accounts.adopt is passwordless. To choose the person's account, run: mxgate accounts link ${localpartOf(link.name)} <user ID>`;
  }
}
