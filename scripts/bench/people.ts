import { base, de, en, es, Faker, fr, ja, type LocaleDefinition, pl, ru, tr, vi } from '@faker-js/faker';
import { foldForSearch } from '../../src/search/fold.ts';

export const PASSWORD = 'bench-password';

export interface BenchPerson {
  uid: string;
  name: string;
  email: string;
  phone: string;
}

const LOCALES = [en, en, en, en, en, en, de, de, fr, fr, es, es, pl, tr, vi, ru, ja];

function seeded(locale: LocaleDefinition, seed: number): Faker {
  return new Faker({ locale: [locale, en, base], seed });
}

/** The same people on every run: names from nine languages, with an ID, an email and a phone each. */
export function generatePeople(count: number): BenchPerson[] {
  const fakers = LOCALES.map(seeded);
  const dice = seeded(en, 99);
  const taken = new Map<string, number>();

  return Array.from({ length: count }, (_, number) => {
    const { person } = dice.helpers.arrayElement(fakers);
    const name = `${person.firstName()} ${person.lastName()}`;
    const latin =
      foldForSearch(name)
        .replace(/[^a-z ]/g, '')
        .trim()
        .replace(/ +/g, '.') || 'staff';
    const nth = (taken.get(latin) ?? 0) + 1;
    taken.set(latin, nth);
    const uid = nth > 1 ? `${latin}${nth}` : latin;
    return {
      uid,
      name,
      email: `${uid}@example.org`,
      phone: `+44 7${400_000_000 + ((number * 7919) % 100_000_000)}`,
    };
  });
}

/** What people type: 60% the start of a name, 20% two words, 10% an address, 10% something that nobody is called. */
export function generateTerms(people: readonly BenchPerson[], count: number): string[] {
  const { helpers, number, string } = seeded(en, 7);
  const startOf = (word = ''): string => [...word].slice(0, number.int({ min: 1, max: 8 })).join('');

  return Array.from({ length: count }, () => {
    const { name, email, phone } = helpers.arrayElement(people);
    const words = name.split(' ');
    const roll = number.float();
    if (roll < 0.6) return startOf(helpers.arrayElement(words));
    if (roll < 0.8) return `${words[0]} ${startOf(words.at(-1))}`;
    if (roll < 0.9) return roll < 0.88 ? email : phone;
    return string.alpha({ length: { min: 4, max: 9 }, casing: 'lower' });
  });
}
