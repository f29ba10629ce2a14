import { isSupportedCountry, type PhoneNumber, parsePhoneNumberFromString } from 'libphonenumber-js';

const E164_DIGITS = /^[1-9]\d{6,14}$/;

export function isRegion(text: string): boolean {
  return isSupportedCountry(text.toUpperCase());
}

/** Whether the text has the form of an `msisdn` address: international digits without the `+`. */
export function isMsisdn(text: string): boolean {
  return E164_DIGITS.test(text);
}

/** The `msisdn` of a number as dialled from `region`. Like Synapse, it does not ask if the number exists. */
export function dialledMsisdn(text: string, region: string | undefined): string | undefined {
  return parse(text, region)?.number.slice(1);
}

/** The `msisdn` of a number in whatever form a person or a store wrote it. Extensions and notes have none. */
export function toMsisdn(written: string, region: string | undefined): string | undefined {
  const text = written.trim();
  if (region === undefined && isMsisdn(text)) return text;
  const dialled = parse(text, region);
  if (dialled?.ext) return undefined;
  // Bare digits are international, unless they are exactly how the region writes one of its own numbers.
  if (isMsisdn(text) && !(dialled && isNationalForm(text, dialled))) return text;
  return dialled?.isPossible() ? dialled.number.slice(1) : undefined;
}

/** The digits that every way of writing the number shares: no country code, no trunk prefix. */
export function significantDigits(msisdn: string): string {
  return parse(`+${msisdn}`, undefined)?.nationalNumber ?? msisdn;
}

function isNationalForm(digits: string, number: PhoneNumber): boolean {
  return number.isValid() && number.formatNational().replace(/\D/g, '') === digits;
}

function parse(text: string, region: string | undefined): PhoneNumber | undefined {
  const country = region?.toUpperCase();
  if (country && isSupportedCountry(country)) return parsePhoneNumberFromString(text, country);
  return parsePhoneNumberFromString(text.replace(/^00/, '+'));
}
