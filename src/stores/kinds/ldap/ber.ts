export const OCTET_STRING = 0x04;

/** One tag-length-value element. @see https://www.rfc-editor.org/rfc/rfc4511#section-5.1 */
export interface Element {
  readonly tag: number;
  readonly content: Buffer;
}

export function notLdap(): Error {
  return new Error('the reply is not LDAP');
}

/** Where the content of the element at `offset` starts and ends. None until its whole length has arrived. */
export function extentOf(bytes: Buffer, offset = 0): { start: number; end: number } | undefined {
  const first = bytes[offset + 1];
  const afterFirst = offset + 2;
  if (first === undefined) return undefined;
  if (first < 0x80) return { start: afterFirst, end: afterFirst + first };

  const count = first - 0x80;
  if (count < 1 || count > 4) throw notLdap();
  const start = afterFirst + count;
  return bytes.length < start ? undefined : { start, end: start + bytes.readUIntBE(afterFirst, count) };
}

/** The elements inside `parent`, which must fill it exactly. */
export function childrenOf(parent: Element | undefined): Element[] {
  if (!parent) throw notLdap();
  const children: Element[] = [];
  const { content } = parent;
  for (let offset = 0; offset < content.length; ) {
    const extent = extentOf(content, offset);
    if (!extent || extent.end > content.length) throw notLdap();
    children.push({ tag: content.readUInt8(offset), content: content.subarray(extent.start, extent.end) });
    offset = extent.end;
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
