// Line breaks and other controls, halves of surrogate pairs, and the marks that make text run backwards.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]+/gu;

export function oneLine(text: string): string {
  return text.replace(UNPRINTABLE, ' ');
}

/** Stricter than `encodeURIComponent`: mail clients end a link at a bracket or a quote. */
export function escapeUrlPart(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`);
}
