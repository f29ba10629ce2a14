import { escapeHtml } from '../../../http/html.ts';
import { escapeUrlPart, oneLine } from './escape.ts';
import { HtmlReader, type Landing, type Reader, TextReader } from './landing.ts';
import { isPlaceholder, PLACEHOLDERS, type Placeholder, type Values } from './placeholders.ts';

/** `syntax` is a header that a program parses, such as `Reply-To`. */
export type Format = 'text' | 'html' | 'syntax';

interface Slot {
  readonly name: Placeholder;
  readonly inUrl: boolean;
}

/** The slots are found before there are values, so a value can never become one. */
export interface Template {
  readonly format: Format;
  readonly pieces: readonly (string | Slot)[];
}

const PLACEHOLDER = new RegExp(`%(${Object.keys(PLACEHOLDERS).join('|')})%`);

const READERS: Record<Format, () => Reader> = {
  text: () => new TextReader(),
  html: () => new HtmlReader(),
  syntax: () => ({ read() {}, landing: () => 'code' }),
};

const CODE_MENDS = {
  html: 'Keep it to text and quoted attributes, outside scripts and styles.',
  header: 'Of the headers, only Subject may hold it.',
};

/** @throws Error if a placeholder stands where it cannot be made safe. */
export function parseTemplate(source: string, format: Format): Template {
  const reader = READERS[format]();
  const pieces = source.split(PLACEHOLDER).map((piece, index) => {
    const isSlot = index % 2 === 1 && isPlaceholder(piece);
    const parsed = isSlot ? slotOf(piece, reader.landing(), format) : piece;
    reader.read(isSlot ? `%${piece}%` : piece);
    return parsed;
  });
  return { format, pieces };
}

/** A placeholder that this message has no value for comes out empty. */
export function fill({ format, pieces }: Template, values: Values): string {
  const write = ({ name, inUrl }: Slot): string => {
    const line = oneLine(values[name] ?? '');
    const value = inUrl ? escapeUrlPart(line) : line;
    return format === 'html' ? escapeHtml(value) : value;
  };
  return pieces.map((piece) => (typeof piece === 'string' ? piece : write(piece))).join('');
}

function slotOf(name: Placeholder, landing: Landing, format: Format): Slot {
  const holds = PLACEHOLDERS[name];
  if (holds === 'setting') return { name, inUrl: false };
  if (landing === 'code') {
    const mend = format === 'html' ? CODE_MENDS.html : CODE_MENDS.header;
    throw new Error(`has %${name}% where it cannot be escaped. ${mend}`);
  }
  if (holds === 'link') return { name, inUrl: landing === 'url-rest' };
  return { name, inUrl: holds === 'encoded' || landing !== 'text' };
}
