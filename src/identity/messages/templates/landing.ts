/** Where a value lands. No escaping makes a stranger's words safe in `code`. */
export type Landing = 'text' | 'url-start' | 'url-rest' | 'code';

/** Reads a template once from its start, and says where a placeholder at that point would land. */
export interface Reader {
  read(piece: string): void;
  landing(): Landing;
}

const URL_START = /https?:\/\/|mailto:|%(?:REGISTER_URL|VALIDATION_LINK|NEXT_URL)%/i;
const URL_END = /[\s<>"]/;

const HTML_TOKEN =
  /<!--|-->|<\/(?:script|style)\s*>|<(?:script|style)\b|(<\/?(?=[a-z%]|$))|(?:[\w:]|-(?!->))+|./gis;
const URL_ATTRIBUTE = /^(?:(?:\w+:)?href|src|srcset|action|formaction|background|poster|cite|data|content)$/i;
const CODE_ATTRIBUTE = /^(?:on\w+|style|srcdoc)$/i;
const CODE_URL = /^(?:javascript|data):/i;

export class TextReader implements Reader {
  #unread = '';
  #isInUrl = false;

  read(piece: string): void {
    this.#unread += piece;
  }

  landing(): Landing {
    const words = this.#unread.split(URL_END);
    this.#isInUrl = (this.#isInUrl && words.length === 1) || URL_START.test(words.at(-1) ?? '');
    this.#unread = '';
    return this.#isInUrl ? 'url-rest' : 'text';
  }
}

export class HtmlReader implements Reader {
  #text = new TextReader();
  #tag: OpenTag | undefined;
  /** The start of the tag that ends the script or style being read. */
  #codeEnd: string | undefined;
  // Tags in a comment count too: Outlook shows those in a conditional one.
  #isInComment = false;

  read(piece: string): void {
    for (const [token, tagStart] of piece.matchAll(HTML_TOKEN))
      this.#take(token.toLowerCase(), tagStart !== undefined);
  }

  landing(): Landing {
    return this.#tag?.landing() ?? (this.#codeEnd ? 'code' : this.#text.landing());
  }

  #take(token: string, startsTag: boolean): void {
    if (this.#isInComment && token === '-->') {
      this.#isInComment = false;
      this.#tag = this.#codeEnd = undefined;
      this.#text = new TextReader();
    } else if (this.#tag) {
      if (this.#tag.endsWith(token)) this.#tag = undefined;
    } else if (this.#codeEnd) {
      if (token.startsWith(this.#codeEnd) && token.endsWith('>')) this.#codeEnd = undefined;
    } else {
      this.#text.read(token);
      if (token === '<!--') this.#isInComment = true;
      if (token === '<script' || token === '<style') this.#codeEnd = `</${token.slice(1)}`;
      if (this.#codeEnd || startsTag) this.#tag = new OpenTag();
    }
  }
}

/** A tag whose `>` has not come yet. Only a quoted attribute in it can take a value. */
class OpenTag {
  /** The last two tokens outside quotes that are not white space. */
  #before = ['', ''];
  #value: { quote: string; attribute: string; start: string; text: TextReader } | undefined;

  /** Takes the next token, and says whether it closes the tag. */
  endsWith(token: string): boolean {
    const value = this.#value;
    if (value) {
      if (token === value.quote) this.#value = undefined;
      value.start = (value.start + token).trimStart().slice(0, 'javascript:'.length);
      value.text.read(token);
      return false;
    }
    const [name = '', last = ''] = this.#before;
    if (token === '"' || token === "'") {
      const attribute = last === '=' && /^[\w:-]/.test(name) ? name : '';
      this.#value = { quote: token, attribute, start: '', text: new TextReader() };
    }
    if (token.trim()) this.#before = [last, token];
    return token.endsWith('>');
  }

  landing(): Landing {
    const value = this.#value;
    if (!value?.attribute || CODE_ATTRIBUTE.test(value.attribute) || CODE_URL.test(value.start))
      return 'code';
    if (!URL_ATTRIBUTE.test(value.attribute)) return value.text.landing();
    return value.start === '' ? 'url-start' : 'url-rest';
  }
}
