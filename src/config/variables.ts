import type { Shape } from './shape.ts';

// `$NAME` and `%NAME%` only count as whole words: passwords, hashes and URLs are full of those signs.
const word = (pattern: RegExp): RegExp => new RegExp(`(?<=^|[\\s=:/@(,])${pattern.source}(?=$|[\\s,.:/@)&])`);

/** How shells, Compose, Windows and others write a variable, and near misses of our own form. */
const VARIABLES = [
  /\$\{\s*[A-Za-z_]/,
  word(/\$[A-Z][A-Z\d_]{2,}/),
  word(/\$[a-z]+(?:_[a-z\d]+)+/),
  word(/%(?!SERVER_NAME%|TABLE_PREFIX%)[A-Za-z]\w{2,}%/),
  /^\$\(.+\)$/,
  /^\$?\{?(?:env|ENV):\w+\}?$/,
];
const TEMPLATE = /\{\{\s*[.\w].*\}\}|\{%.+%\}|<%=.+%>/;
const WHOLE_VARIABLE = /^\$(?:[A-Z][A-Z\d_]{2,}|\{[A-Z][A-Z\d_]*\})$/;

// An admin chooses what a token looks like, and a script or a pattern has a syntax of its own.
const TOKEN_KEY = /\.token\.\w+$|\.identity\.token$/;
const OWN_SYNTAX_KEY = /\.args\[\d+\]$|\.input\.template$|\.identity\.medium\.|\.regexp?\b/;

/** For text that looks like a variable, and that nothing has filled in. */
export function doubtAboutVariable(text: string, key: string, shape: Shape): string | undefined {
  if (TOKEN_KEY.test(key)) return undefined;
  const hasOwnSyntax = shape.type === 'any' || OWN_SYNTAX_KEY.test(key);
  if (hasOwnSyntax ? WHOLE_VARIABLE.test(text) : VARIABLES.some((variable) => variable.test(text))) {
    // Any other text may be a real password, so it is not repeated.
    const name = /^\$\{([A-Z]+(?:_[A-Z]+)+)\}$/.exec(text)?.[1] ?? 'NAME';
    return `looks like a variable, but is read as literal text. For an environment variable, write \${env:${name}}.`;
  }
  return !hasOwnSyntax && TEMPLATE.test(text)
    ? 'looks like a template that was not filled in, and is read as literal text. For an environment variable, write ${env:NAME}.'
    : undefined;
}
