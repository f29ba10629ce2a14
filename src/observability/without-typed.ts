const MAX_LENGTH = 300;
// An error may quote a whole request, and a request may hold thousands of addresses to look for.
const READ_LENGTH = 2000;

/** Someone else's error text as one short line, with what users typed blanked out. */
export function withoutTyped(detail: string, typed: readonly string[]): string {
  const folded = caseless(detail);
  const isTyped = new Uint8Array(Math.min(detail.length, READ_LENGTH));
  const quotable = new Set(typed.filter(({ length }) => length > 2 && length <= detail.length));
  for (const word of new Set([...quotable].flatMap(spellingsOf).map(caseless))) {
    const within = folded.slice(0, isTyped.length + word.length);
    for (let at = within.indexOf(word); at >= 0; at = within.indexOf(word, at + word.length))
      isTyped.fill(1, at, at + word.length);
  }
  const blanked = Array.from(isTyped, (mark, at) => (mark ? (isTyped[at - 1] ? '' : '…') : detail[at]));
  return blanked.join('').replace(/\s+/g, ' ').trim().slice(0, MAX_LENGTH);
}

// Every letter keeps its place: the lower case of İ is two, and that of Σ depends on what follows.
function caseless(text: string): string {
  return text.replaceAll('İ', 'i').toLowerCase().replaceAll('ς', 'σ');
}

// An error may quote the URL or the body of a request.
function spellingsOf(text: string): string[] {
  const inForm = new URLSearchParams({ '': text }).toString().slice(1);
  const inUrl = encodeURIComponent(Buffer.from(text).toString());
  return [text, inForm, inUrl, JSON.stringify(text).slice(1, -1)];
}
