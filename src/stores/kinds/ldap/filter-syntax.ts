import { Filter, FilterParser } from 'ldapts';

/**
 * Reads a filter as admins write them: over several lines, or without the outer parentheses.
 * @see https://www.rfc-editor.org/rfc/rfc4515
 */
export function parseFilter(text: string): Filter {
  const tidy = text
    .trim()
    .replace(/(\)|\([&|!])\s+(?=[()])/g, '$1')
    // ldapts would read the bytes of an escaped UTF-8 letter one by one, as Latin-1.
    .replace(/(?:\\[89a-f][0-9a-f])+/gi, (run) => Buffer.from(run.replaceAll('\\', ''), 'hex').toString());

  // ldapts forgives a missing last parenthesis, though the admin may have meant it anywhere.
  if (tidy.split('(').length !== tidy.split(')').length) throw new Error('has unbalanced parentheses.');
  try {
    return FilterParser.parseString(tidy);
  } catch {
    throw new Error('is not a valid LDAP filter. It should look like (&(objectClass=person)(ou=chat)).');
  }
}

/** An admin's filter with a user's text in place of each token. */
export function fillFilter(template: string, token: string, value: string): Filter {
  return parseFilter(template.split(token).join(Filter.escape(value)));
}
