import { type Fields, fieldNamed, nearestName } from './key-names.ts';
import { formatKey, type KeyPath } from './report.ts';
import type { Shape } from './shape.ts';
import type { Written } from './syntax.ts';

/** A section of the file, with the keys that it may have and those that it has. */
export interface Section {
  readonly path: KeyPath;
  readonly fields: Fields;
  readonly written: ReadonlySet<string>;
}

/** Where a key would be valid. `steps` counts the levels up and down that lead there. */
interface Place {
  readonly path: KeyPath;
  readonly shape: Shape;
  readonly steps: number;
}

const MAX_STEPS = 3;

/** What to tell an admin who wrote a key that the innermost of the sections `around` it does not have. */
export function unknownKeyMend(key: string, value: Written | undefined, around: readonly Section[]): string {
  const names = [...(around.at(-1)?.fields.keys() ?? [])];
  const spelling = names.find((name) => name === `${key}name`) ?? nearestName(key, names);
  const homes = likeliestHomes(key, value, around);

  if (homes.length === 1) {
    const misspelt = spelling ? ` Or did you mean "${spelling}"?` : '';
    return `It belongs at ${homes[0]}. Check the indentation.${misspelt}`;
  }
  const choices = [...homes, ...(spelling ? [spelling] : [])].map((name) => `"${name}"`).join(' or ');
  if (choices) return `Did you mean ${choices}?${homes.length > 0 ? ' Check the indentation.' : ''}`;
  return names.length > 0 ? `The keys here are: ${names.join(', ')}.` : 'Remove it.';
}

/** An open map takes any key, so it also swallows one that was indented too far. */
export function doubtAboutOwnKey(key: string, around: readonly Section[]): string | undefined {
  const home = around
    .slice(1)
    .slice(-2)
    .findLast(({ fields, written }) => fields.has(key) && !written.has(key));
  if (!home) return undefined;
  return `counts as a name of your own here. If you mean ${formatKey([...home.path, key])}, check the indentation.`;
}

function likeliestHomes(key: string, value: Written | undefined, around: readonly Section[]): string[] {
  const places = around.toReversed().flatMap(({ path, fields, written }, ups) => {
    // A store that the file does not mention is no home for a key.
    const isOpen = (name: string): boolean =>
      path.length > 0 || written.has(name) || !fields.get(name)?.optional;
    return [...placesIn(fields, key, path, ups, isOpen)];
  });
  const parent = around.at(-1)?.path.at(-1);
  // A section that was moved as a whole keeps its name, and what it holds still fits.
  const cost = ({ path, shape, steps }: Place): number =>
    steps - (path.at(-2) === parent ? 1.5 : 0) + (fits(value, shape) ? 0 : MAX_STEPS);
  const least = Math.min(...places.map(cost));
  const homes = places.filter((place) => cost(place) === least).map(({ path }) => formatKey(path));
  return [...new Set(homes)];
}

function* placesIn(
  fields: Fields,
  key: string,
  path: KeyPath,
  steps: number,
  isOpen: (name: string) => boolean = () => true,
): Generator<Place> {
  const own = fieldNamed(key, fields);
  for (const [name, shape] of steps > MAX_STEPS ? [] : fields) {
    if (name === own) yield { path: [...path, name], shape, steps };
    if (!isOpen(name)) continue;
    if (shape.type === 'section') yield* placesIn(shape.fields, key, [...path, name], steps + 1);
    if (shape.type === 'list' && shape.item.type === 'section')
      yield* placesIn(shape.item.fields, key, [...path, `${name}[]`], steps + 1);
    if (shape.type === 'map' && Object.hasOwn(Object(shape.default), key))
      yield { path: [...path, name, key], shape: shape.value, steps: steps + 1 };
  }
}

function fits(value: Written | undefined, shape: Shape): boolean {
  if (!value || value.kind === 'null' || shape.type === 'list') return true;
  if (value.kind !== 'map') return value.kind === 'text' && shape.type !== 'section' && shape.type !== 'map';
  if (shape.type !== 'section') return shape.type === 'map';
  return value.entries.some(({ key }) => fieldNamed(key.split('.')[0] ?? key, shape.fields));
}
