export const OCTET_STRING = 0x04;

/** One tag-length-value element. @see https://www.rfc-editor.org/rfc/rfc4511#section-5.1 */
export interface Element {
  readonly tag: number;
  readonly content: Buffer;
}

export function notLdap(): Error {
  return new Error('the reply is not LDAP');
}

/** Where the content of the first element starts and ends. None until its whole length has arrived. */
export function extentOf(bytes: Buffer): { start: number; end: number } | undefined {
  const first = bytes[1];
  if (first === undefined) return undefined;
  if (first < 0x80) return { start: 2, end: 2 + first };

  const count = first - 0x80;
  if (count < 1 || count > 4) throw notLdap();
  const start = 2 + count;
  return bytes.length < start ? undefined : { start, end: start + bytes.readUIntBE(2, count) };
}

/** The elements inside `parent`, which must fill it exactly. */
export function childrenOf(parent: Element | undefined): Element[] {
  if (!parent) throw notLdap();
  const children: Element[] = [];
  for (let rest = parent.content; rest.length > 0; ) {
    const extent = extentOf(rest);
    if (!extent || extent.end > rest.length) throw notLdap();
    children.push({ tag: rest.readUInt8(0), content: rest.subarray(extent.start, extent.end) });
    rest = rest.subarray(extent.end);
  }
  return children;
}

export function textOf(element: Element | undefined): string {
  if (element?.tag !== OCTET_STRING) throw notLdap();
  return element.content.toString();
}

/** An INTEGER or an ENUMERATED. */
export function numberOf(element: Element | undefined): number {
  const size = element?.content.length ?? 0;
  if ((element?.tag !== 0x02 && element?.tag !== 0x0a) || size < 1 || size > 4) throw notLdap();
  return element.content.readIntBE(0, size);
}
