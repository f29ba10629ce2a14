import { wholeMatch } from '../config/java-regex.ts';
import { dialledMsisdn, isMsisdn } from '../matrix/phone.ts';
import type { Threepid } from '../matrix/threepid.ts';
import { looksLikeEmail, normaliseThreepid, threepidKey } from '../matrix/threepid.ts';
import type { UserId } from '../matrix/user-id.ts';
import { localUserId, MAX_USER_ID_LENGTH, splitUserId } from '../matrix/user-id.ts';
import type { Typed } from '../stores/store.ts';
import type { Identifier } from './read-identifier.ts';
import type { AuthSettings } from './settings.ts';
import { isLoginMedium } from './settings.ts';

/** One way to understand what someone typed. */
export type Reading =
  | { readonly kind: 'name'; readonly userId: UserId; readonly typed: Typed }
  | { readonly kind: 'address'; readonly threepid: Threepid; readonly written: string };

export interface ReadingRules {
  readonly settings: AuthSettings;
  readonly domain: string;
  readonly region: string | undefined;
}

// Clients and address books add marks for the direction of text.
const INVISIBLE = /[\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]/g;
const PHONE = /^\(?\+?[\p{Nd}\s()./\p{Pd}]{7,}$/u;
const MAX_TYPED_LENGTH = 320;

/**
 * Makes the function that lists what an identifier may mean, the likeliest first. Clients guess its type from its
 * shape, so after the declared type come a user name, the admin's rules, an email address and a phone number.
 */
export function createReader({
  settings,
  domain,
  region,
}: ReadingRules): (identifier: Identifier) => Reading[] {
  const rules = settings.rewrite.user.rules.map(({ regex, medium }) => ({
    pattern: wholeMatch(regex),
    medium,
  }));

  function asName(text: string): Reading[] {
    const id = splitUserId(text);
    const spelling = id?.localpart ?? text.replace(/^@/, '');
    const userId = localUserId(id ? text : spelling, domain);
    return userId ? [{ kind: 'name', userId, typed: { as: id ? 'id' : 'name', spelling } }] : [];
  }

  function asAddress(threepid: Threepid | undefined, written: string): Reading[] {
    return threepid && isLoginMedium(settings, threepid.medium)
      ? [{ kind: 'address', threepid, written }]
      : [];
  }

  function byShape(text: string): Reading[] {
    const isId = splitUserId(text) !== undefined;
    const media = [
      text.length <= MAX_USER_ID_LENGTH && rules.find(({ pattern }) => pattern.test(text))?.medium,
      !isId && looksLikeEmail(text) && 'email',
      PHONE.test(text.normalize('NFKC')) && 'msisdn',
    ];
    return media.flatMap((medium) =>
      medium ? asAddress(normaliseThreepid({ medium, address: text }, region), text) : [],
    );
  }

  return (identifier) => {
    const written = textOf(identifier);
    if (written.length > MAX_TYPED_LENGTH) return [];
    const text = written.replace(INVISIBLE, '').trim();
    const declared = identifier.type === 'user' ? [] : asAddress(declaredAddress(identifier, region), text);
    // A medium of the admin's own is no guess of a client's.
    const isGuessed =
      identifier.type !== 'thirdparty' || identifier.medium === 'email' || identifier.medium === 'msisdn';
    const readings = [...declared, ...(isGuessed ? [...asName(text), ...byShape(text)] : [])];
    const keys = readings.map((reading) => (reading.kind === 'name' ? '' : threepidKey(reading.threepid)));
    return readings.filter((_, at) => keys.indexOf(keys[at] ?? '') === at);
  };
}

/** The normalised address that an identifier claims to be. */
export function declaredAddress(identifier: Identifier, region: string | undefined): Threepid | undefined {
  if (identifier.type === 'user') return undefined;
  const address = textOf(identifier).replace(INVISIBLE, '');
  if (identifier.type === 'phone') {
    const msisdn = dialledMsisdn(address, identifier.country || region);
    return msisdn === undefined ? undefined : { medium: 'msisdn', address: msisdn };
  }
  const { medium } = identifier;
  // Here the spec promises international digits, even where they could pass for a national number.
  return medium === 'msisdn' && isMsisdn(address)
    ? { medium, address }
    : normaliseThreepid({ medium, address }, region);
}

function textOf(identifier: Identifier): string {
  if (identifier.type === 'user') return identifier.user;
  return identifier.type === 'phone' ? identifier.number : identifier.address;
}
