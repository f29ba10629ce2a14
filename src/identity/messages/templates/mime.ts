import { decodeBody, decodeText, decodeWords } from './mime-encodings.ts';
import { parseTemplate, type Template } from './template.ts';

/** A MIME part, taken apart before any value goes in, so that no value can add a header or a part. */
export interface MailPart {
  /** Without the boundary and the charset, which are chosen anew for each mail. */
  readonly contentType: string;
  readonly headers: readonly { readonly name: string; readonly value: Template }[];
  readonly content: Template | Buffer | MailPart[];
}

export interface MailTemplate {
  readonly subject: Template;
  readonly root: MailPart;
}

type Headers = (readonly [name: string, value: string])[];

const MAX_DEPTH = 20;
const SET_WHEN_SENDING =
  /^(?:from|to|cc|bcc|date|subject|message-id|mime-version|content-(?:type|length|transfer-encoding))$/i;

/** Reads a whole message (.eml) with `\n` line ends. @throws Error that says what is wrong with it. */
export function parseMailTemplate(source: string): MailTemplate {
  const { headers, body } = splitHeaders(source.trimStart());
  const subject = headerOf(headers, 'subject');
  if (!subject) throw new Error('must be a MIME message with a Subject header.');
  return { subject: parseTemplate(decodeWords(subject), 'text'), root: parsePart(headers, body, 0) };
}

function parsePart(headers: Headers, body: string, depth: number): MailPart {
  if (depth > MAX_DEPTH) throw new Error(`has parts that are nested more than ${MAX_DEPTH} levels deep.`);
  const fullType = headerOf(headers, 'content-type') || 'text/plain';
  return {
    contentType: fullType.replace(/;\s*(?:boundary|charset)\s*=\s*(?:"[^"]*"|[^;]*)/gi, ''),
    headers: headers
      .filter(([name]) => !SET_WHEN_SENDING.test(name))
      .map(([name, value]) => ({ name, value: parseTemplate(value, 'syntax') })),
    content: parseContent(fullType, headerOf(headers, 'content-transfer-encoding'), body, depth),
  };
}

function parseContent(
  fullType: string,
  transferEncoding: string,
  body: string,
  depth: number,
): MailPart['content'] {
  if (/^multipart\//i.test(fullType)) {
    return splitParts(body, parameterOf(fullType, 'boundary'))
      .map(splitHeaders)
      .map((part) => parsePart(part.headers, part.body, depth + 1));
  }
  const bytes = decodeBody(body, transferEncoding);
  const subtype = /^text\/(plain|html)\s*(?:;|$)/i.exec(fullType)?.[1]?.toLowerCase();
  if (!subtype) return bytes ?? Buffer.from(body);

  const text = bytes ? decodeText(bytes, parameterOf(fullType, 'charset') ?? 'utf-8') : body;
  return parseTemplate(text, subtype === 'html' ? 'html' : 'text');
}

function splitHeaders(source: string): { headers: Headers; body: string } {
  const end = source.search(/^\n|(?<=\n)\n|$/);
  const lines = source
    .slice(0, end)
    .replace(/\n[ \t]+/g, ' ')
    .split('\n');
  const headers = lines.filter(Boolean).map((line): Headers[number] => {
    const [, name, value = ''] = /^([!-9;-~]+):(.*)$/.exec(line) ?? [];
    if (!name) throw new Error('must be a MIME message: headers, an empty line, and then the text.');
    return [name, value.trim()];
  });
  return { headers, body: source.slice(end + 1) };
}

function splitParts(body: string, boundary: string | undefined): string[] {
  if (boundary === undefined) throw new Error('has a multipart type without a boundary.');
  const parts: string[][] = [];
  for (const line of body.split('\n')) {
    if (line.trimEnd() === `--${boundary}--`) break;
    if (line.trimEnd() === `--${boundary}`) parts.push([]);
    else parts.at(-1)?.push(line);
  }
  if (parts.length === 0) throw new Error('has a multipart type, but no part that starts with its boundary.');
  return parts.map((lines) => lines.join('\n'));
}

function headerOf(headers: Headers, wanted: string): string {
  return headers.find(([name]) => name.toLowerCase() === wanted)?.[1] ?? '';
}

function parameterOf(header: string, name: string): string | undefined {
  const [, quoted, bare] =
    new RegExp(`;\\s*${name}\\s*=\\s*(?:"([^"]*)"|([^;\\s]+))`, 'i').exec(header) ?? [];
  return quoted ?? bare;
}
