import { randomInt } from 'node:crypto';
import type { Store, Whereabouts } from '../stores/store.ts';
import type { EntryId, Link, LinkChange } from './link.ts';
import {
  addressesHashOf,
  entryKeyOf,
  entryOf,
  holdsAccount,
  isFormer,
  newLink,
  refOf,
  removedLink,
} from './link.ts';
import type { LinkIndex } from './link-index.ts';
import type { LinkTable } from './link-table.ts';

/** So many people may leave at once, however small the store. */
const HANDFUL = 5;
/** When a few links are reviewed and one is missing, so many others are tried to see if most are. */
const SAMPLE_SIZE = 50;

/** The people that a store still has, by the entry of their link. */
export type Present = ReadonlyMap<string, Extract<Whereabouts, { kind: 'present' }>>;

export type Review =
  /** `isOvertaken`: a link changed while the store was asked, so the answer about it was not stored. */
  | { readonly kind: 'done'; readonly present: Present; readonly isOvertaken: boolean }
  | { readonly kind: 'down' }
  /** Nothing was changed. `replaced` of those who are missing have a new entry under their name. */
  | { readonly kind: 'vanished'; readonly missing: number; readonly of: number; readonly replaced: number };

export interface ReviewOptions {
  /** Believe a store in which most people have vanished. */
  readonly trustMassExit?: boolean;
  readonly changedBy?: Link['changedBy'];
}

export interface Finding {
  readonly link: Link;
  readonly found: Whereabouts;
}

/** Asks a store what has become of some of its linked entries, and stores who has left, returned or changed. */
export async function reviewLinks(
  table: LinkTable,
  store: Store,
  links: readonly Link[],
  { trustMassExit = false, changedBy = 'check' }: ReviewOptions = {},
): Promise<Review> {
  const findings = await locateLinks(store, links);
  if (!findings) return { kind: 'down' };

  if (findings.some(isLeaving)) {
    const asked = new Set(links.map(({ entry }) => entry));
    const others = table.links
      .rows(store.name)
      .filter(({ status, entry }) => status === 'active' && !asked.has(entry));
    const sample = await locateLinks(store, sampleOf(others));
    if (!sample) return { kind: 'down' };
    findings.push(...sample);
    const exit = massExitIn(findings);
    if (exit && !trustMassExit) return exit;
  }

  const isAnyoneLeft = findings.some(({ link, found }) => holdsAccount(link) && found.kind === 'present');
  let isOvertaken = false;
  const changesIn = (index: LinkIndex): LinkChange[] => {
    // Whatever changed a link in between may know better.
    const current = findings.filter(({ link }) => index.row(link.store, link.entry) === link);
    isOvertaken = current.length < findings.length;
    return current.flatMap((finding) => changesFor(finding, index, isAnyoneLeft ? 'gone' : 'lost'));
  };
  if (changesIn(table.links).length > 0) await table.change(changedBy, changesIn);

  return { kind: 'done', present: presentIn(findings), isOvertaken };
}

export function presentIn(findings: readonly Finding[]): Present {
  return new Map(
    findings.flatMap(({ link, found }) => (found.kind === 'present' ? [[link.entry, found] as const] : [])),
  );
}

/** None if the store is down. An answer that proves nothing is `unknown`. */
export async function locateLinks({ locate }: Store, links: readonly Link[]): Promise<Finding[] | undefined> {
  const asked = links.filter((link) => !isFormer(link));
  if (!locate || asked.length === 0) return [];
  const answer = await locate(asked.map(refOf));
  if (answer.kind === 'down') return undefined;
  return asked.map((link, index) => ({
    link,
    found: judge(link, answer.results[index] ?? { kind: 'unknown' }),
  }));
}

export function massExitIn(findings: readonly Finding[]): Extract<Review, { kind: 'vanished' }> | undefined {
  const known = findings.filter(({ link, found }) => link.status === 'active' && found.kind !== 'unknown');
  const missing = known.filter(isLeaving);
  if (missing.length <= HANDFUL || missing.length * 2 <= known.length) return undefined;
  const replaced = missing.filter(({ found }) => found.kind === 'absent' && found.namesake).length;
  return { kind: 'vanished', missing: missing.length, of: known.length, replaced };
}

export function describeMassExit(
  store: string,
  { missing, of, replaced }: Extract<Review, { kind: 'vanished' }>,
): { problem: string; fix: string } {
  const counted = `${missing} of ${of} linked people who were checked`;
  return replaced * 2 > missing
    ? {
        problem: `The store "${store}" has new keys for ${counted}, so they cannot log in. Nobody counts as gone.`,
        fix: 'If the directory was rebuilt, link them again by name: mxgate accounts relink',
      }
    : {
        problem: `The store "${store}" no longer has ${counted}. Nobody counts as gone. Nothing is removed.`,
        fix: "Check the store's filter and access rights. If they have really left, run: mxgate accounts sync --yes",
      };
}

export function sampleOf(links: readonly Link[]): Link[] {
  const rest = [...links];
  return Array.from({ length: Math.min(SAMPLE_SIZE, rest.length) }).flatMap(() =>
    rest.splice(randomInt(rest.length), 1),
  );
}

function isLeaving({ link, found }: Finding): boolean {
  return link.status === 'active' && found.kind === 'absent';
}

function judge(link: Link, found: Whereabouts): Whereabouts {
  // A back end may check passwords and have no profiles at all.
  if (found.kind === 'absent' && !found.isCertain && !link.wasLocated) return { kind: 'unknown' };
  if (found.kind !== 'present' || link.status === 'active' || found.person.key === entryKeyOf(link))
    return found;
  // Only the same key shows that a leaver is back. The same name may be a newcomer's.
  return found.person.key === undefined
    ? { kind: 'unknown' }
    : { kind: 'absent', namesake: found.person, isCertain: true };
}

function changesFor({ link, found }: Finding, index: LinkIndex, goneAs: 'gone' | 'lost'): LinkChange[] {
  if (found.kind === 'unknown') return [];
  if (!holdsAccount(link)) {
    const isSettled =
      found.kind === 'absent' ||
      found.person.userId !== link.name ||
      (link.status === 'conflict' && index.accountOf(link.store, found.person) !== undefined);
    return isSettled ? [removedLink(link)] : [];
  }
  if (found.kind === 'absent') {
    const left = link.status === 'active' ? [{ ...link, status: goneAs }] : [];
    return [...left, ...(found.namesake ? conflictOf(index, link.store, found.namesake) : [])];
  }

  const { person, knowsAddresses } = found;
  const seen: LinkChange = {
    ...link,
    status: 'active',
    name: person.userId,
    wasLocated: true,
    addressesHash: knowsAddresses ? addressesHashOf(person) : link.addressesHash,
  };
  if (person.key !== undefined && entryKeyOf(link) === undefined) {
    // The store has begun to give keys. This one may be that of someone who was renamed to this name.
    const known = index.row(link.store, entryOf(person));
    if (known && holdsAccount(known)) return [{ ...link, status: goneAs }];
    return [removedLink(link), { ...seen, entry: entryOf(person) }];
  }
  const isSame =
    link.status === 'active' &&
    link.wasLocated &&
    link.name === seen.name &&
    link.addressesHash === seen.addressesHash;
  return isSame ? [] : [seen];
}

/** The row that notes an entry's conflict, unless it has an account or is noted already. */
export function conflictOf(index: LinkIndex, store: string, person: EntryId): LinkChange[] {
  const row = index.row(store, entryOf(person));
  if (row && (holdsAccount(row) || (row.status === 'conflict' && row.name === person.userId))) return [];
  if (index.accountOf(store, person) !== undefined) return [];
  return [newLink(store, person, person.userId, 'conflict')];
}
