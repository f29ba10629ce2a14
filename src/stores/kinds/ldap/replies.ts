import { PagedResultsControl, ProtocolOperation } from 'ldapts';
import { childrenOf, type Element, extentOf, notLdap, numberOf, OCTET_STRING, textOf } from './ber.ts';
import { formOf } from './value-forms.ts';

// ldapts' own parser allocates without end on a length that points past its message, and takes a bind
// response without a result code for a success. Its client also hides size limits and paging cookies.

const MAX_REPLY_BYTES = 16 * 1024 * 1024;
const SEQUENCE = 0x30;

export interface LdapEntry {
  readonly dn: string;
  /** The text values of each attribute, by its name in lower case. */
  readonly attributes: ReadonlyMap<string, readonly string[]>;
  /** The first value of each attribute as it came, whether or not it is text. */
  readonly bytes: ReadonlyMap<string, Buffer>;
}

/** All that a server sent for one request. */
export interface Reply {
  readonly code: number;
  readonly diagnosis: string;
  readonly entries: readonly LdapEntry[];
  readonly referrals: readonly string[];
  /** The value of each control, by its OID. */
  readonly controls: ReadonlyMap<string, Element | undefined>;
  /** Present while a paged search has more pages. */
  readonly cookie: Buffer | undefined;
}

/** Reads the reply to one request as it arrives. It throws on anything else. */
export class ReplyReader {
  readonly #messageId: number;
  readonly #lastOperation: number;
  readonly #entries: LdapEntry[] = [];
  readonly #referrals: string[] = [];
  #chunks: Buffer[] = [];
  #missing = 0;
  #received = 0;

  constructor(messageId: number, lastOperation: number) {
    this.#messageId = messageId;
    this.#lastOperation = lastOperation;
  }

  /** The reply, once this chunk completes it. */
  read(chunk: Buffer): Reply | undefined {
    this.#received += chunk.length;
    if (this.#received > MAX_REPLY_BYTES) throw new Error('the reply is over the limit of 16 MiB');
    this.#chunks.push(chunk);
    this.#missing -= chunk.length;
    if (this.#missing > 0) return undefined;

    for (let rest = Buffer.concat(this.#chunks); ; ) {
      if (rest.length > 0 && rest[0] !== SEQUENCE) throw notLdap();
      const extent = extentOf(rest);
      if (!extent || extent.end > rest.length) {
        this.#chunks = [rest];
        this.#missing = extent ? extent.end - rest.length : 0;
        return undefined;
      }
      const reply = this.#take({ tag: SEQUENCE, content: rest.subarray(extent.start, extent.end) });
      if (reply) return reply;
      rest = rest.subarray(extent.end);
    }
  }

  #take(message: Element): Reply | undefined {
    const [id, operation, sentControls] = childrenOf(message);
    // Message 0 is a server's notice that it is about to hang up.
    if (numberOf(id) === 0) throw new Error('the server ended the connection');
    if (numberOf(id) !== this.#messageId) throw notLdap();

    const parts = childrenOf(operation);
    switch (operation?.tag) {
      case ProtocolOperation.LDAP_RES_SEARCH_ENTRY:
        this.#entries.push(entryOf(parts));
        return undefined;
      case ProtocolOperation.LDAP_RES_SEARCH_REF:
        for (const part of parts) this.#referrals.push(textOf(part));
        return undefined;
      case this.#lastOperation: {
        const controls = controlsIn(sentControls);
        return {
          code: numberOf(parts[0]),
          // Active Directory ends it with a NUL.
          diagnosis: textOf(parts[2]).replaceAll('\0', ''),
          entries: this.#entries,
          referrals: this.#referrals,
          controls,
          cookie: cookieIn(controls),
        };
      }
      default:
        throw notLdap();
    }
  }
}

function entryOf([dn, attributes]: readonly Element[]): LdapEntry {
  const bytes = new Map<string, Buffer>();
  const pairs = childrenOf(attributes).map((attribute): [string, string[]] => {
    const [type, set] = childrenOf(attribute);
    const name = textOf(type).toLowerCase();
    const values = childrenOf(set);
    if (values[0]) bytes.set(name, values[0].content);
    const { toText } = formOf(name);
    return [name, values.flatMap(({ content }) => toText(content) ?? [])];
  });
  return { dn: textOf(dn), attributes: new Map(pairs), bytes };
}

function controlsIn(controls: Element | undefined): Reply['controls'] {
  const each = controls ? childrenOf(controls).map(childrenOf) : [];
  return new Map(each.map(([type, ...rest]) => [textOf(type), rest.find(({ tag }) => tag === OCTET_STRING)]));
}

/** @see https://www.rfc-editor.org/rfc/rfc2696 */
function cookieIn(controls: Reply['controls']): Buffer | undefined {
  if (!controls.has(PagedResultsControl.type)) return undefined;
  const [, cookie] = childrenOf(childrenOf(controls.get(PagedResultsControl.type))[0]);
  if (!cookie) throw notLdap();
  return cookie.content.length > 0 ? cookie.content : undefined;
}
