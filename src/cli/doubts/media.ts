import { distance } from 'fastest-levenshtein';
import type { Doubt, KeyPath } from '../../config/report.ts';

const OTHER_NAMES = {
  email: ['mail', 'emial', 'emailaddress'],
  msisdn: ['phone', 'mobile', 'tel', 'telephone', 'sms', 'phonenumber'],
};

/** Any text is a valid medium, so a misspelt one is a medium that no client asks for. */
export function* doubtsAboutMedium(medium: string, path: KeyPath): Generator<Doubt> {
  const word = medium.toLowerCase();
  for (const [standard, others] of Object.entries(OTHER_NAMES)) {
    if (medium !== standard && (distance(word, standard) <= 1 || others.includes(word)))
      yield { path, message: `is read as an address type of your own. Did you mean "${standard}"?` };
  }
}
