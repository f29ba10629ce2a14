import { de } from './texts/de.ts';
import { en, type Texts } from './texts/en.ts';
import { fr } from './texts/fr.ts';

const LANGUAGES = [en, de, fr];
const MAX_CHOICES = 20;

/** The language that the browser likes best among ours, or English. */
export function textsFor(acceptLanguage = ''): Texts {
  const choices = acceptLanguage.split(',', MAX_CHOICES).flatMap((choice) => {
    const [tag = '', weight = 'q=1'] = choice
      .toLowerCase()
      .split(';', 2)
      .map((part) => part.trim());
    const texts = LANGUAGES.find(({ language }) => language === tag.split('-', 1)[0]);
    const quality = Number(weight.slice('q='.length));
    return texts && quality > 0 ? { texts, quality } : [];
  });
  return choices.sort((a, b) => b.quality - a.quality)[0]?.texts ?? en;
}
