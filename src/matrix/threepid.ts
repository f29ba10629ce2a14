import { caseFold } from './case-fold.ts';
import { hasOneSpelling, spellingsOfDomain, spellingsOfName } from './name-forms.ts';
import { toMsisdn } from './phone.ts';

/**
 * A third-party identifier: an `email`, an `msisdn`, or an address of a medium that the admin made up.
 * @see https://spec.matrix.org/latest/appendices/#3pid-types
 */
export interface Threepid {
  readonly medium: string;
  readonly address: string;
}

const MAX_MEDIUM_LENGTH = 255;
const MAX_ADDRESS_LENGTH = 320;
// Each may be a call to a store.
const MAX_SPELLINGS = 32;
const EMAIL = /^[^@\s]+@[^@\s]+$/;

export function looksLikeEmail(text: string): boolean {
  return EMAIL.test(text.trim());
}

/** The form in which addresses are compared. None if the text cannot be an address of its medium. */
export function normaliseThreepid({ medium, address }: Threepid, region?: string): Threepid | undefined {
  if (medium.length > MAX_MEDIUM_LENGTH) return undefined;
  const text = address.trim();
  if (text === '' || text.length > MAX_ADDRESS_LENGTH || /[\p{Cc}\p{Cs}]/u.test(text)) return undefined;

  const normal = medium === 'email' ? toEmail(text) : medium === 'msisdn' ? toMsisdn(text, region) : text;
  return normal === undefined ? undefined : { medium, address: normal };
}

/** Equal for two normalised 3PIDs exactly when they are the same address. */
export function threepidKey({ medium, address }: Threepid): string {
  if (hasOneSpelling(address)) return JSON.stringify([medium, address.toLowerCase()]);
  const [mailbox = '', domain] = address.split('@');
  const written = medium === 'email' && domain ? `${mailbox}@${spellingsOfDomain(domain)[0]}` : address;
  return JSON.stringify([medium, caseFold(written).normalize()]);
}

/**
 * The ways in which a store may hold a normalised address, that one first. With `typed`, which is how someone
 * wrote it, other letter cases are among them: folding has turned `ß` into `ss`, and some stores fold only ASCII.
 */
export function spellingsOfAddress({ medium, address }: Threepid, typed?: string): string[] {
  if (medium !== 'email' || hasOneSpelling(address + (typed ?? ''))) return [address];
  const [mailbox = '', domain = ''] = address.split('@');
  const [written = ''] = typed?.trim().split('@') ?? [];
  const cased = /\P{ASCII}/u.test(written) ? spellingsOfName(written.toLowerCase(), written) : [];
  const mailboxes = [mailbox, mailbox.normalize('NFC'), mailbox.normalize('NFD'), ...cased];
  const domains = spellingsOfDomain(domain);
  const spellings = mailboxes.flatMap((box) => domains.map((form) => `${box}@${form}`));
  return [...new Set([address, ...spellings])].slice(0, MAX_SPELLINGS);
}

/** Each of these normalised addresses once. */
export function distinctThreepids(threepids: readonly Threepid[]): Threepid[] {
  return [...new Map(threepids.map((threepid) => [threepidKey(threepid), threepid])).values()];
}

function toEmail(text: string): string | undefined {
  if (!looksLikeEmail(text)) return undefined;
  const at = text.indexOf('@');
  return caseFold(text.slice(0, at)) + text.slice(at).toLowerCase();
}
