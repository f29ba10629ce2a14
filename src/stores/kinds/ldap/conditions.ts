import { AndFilter, EqualityFilter, type Filter, OrFilter, PresenceFilter, SubstringFilter } from 'ldapts';
import { formOf } from './value-forms.ts';

export function allOf(filters: Filter[]): Filter {
  return new AndFilter({ filters });
}

export function anyOf(filters: Filter[]): Filter {
  return new OrFilter({ filters });
}

export function has(attribute: string): Filter {
  return new PresenceFilter({ attribute });
}

export function equals(attribute: string, text: string): Filter {
  return new EqualityFilter({ attribute, value: formOf(attribute).toStored(text) });
}

/** A binary value can only be matched as a whole. */
export function contains(attribute: string, pieces: string[]): Filter {
  const { prefix } = formOf(attribute);
  if (prefix === undefined) return equals(attribute, pieces.join(''));
  return new SubstringFilter({ attribute, initial: prefix, any: pieces });
}

export function startsWith(attribute: string, text: string): Filter {
  const { prefix } = formOf(attribute);
  if (prefix === undefined) return equals(attribute, text);
  return new SubstringFilter({ attribute, initial: prefix + text });
}
