import { certificateFix, describeNetworkError, isCertificateError } from '../observability/network-error.ts';

/** Why a store could not answer, and which of its config keys to look at. */
export class StoreFault extends Error {
  /** Relative to the store's block, such as `connection.host`. */
  readonly key: string;
  /** The server's own words. They may echo what a user typed, which is blanked out before they are logged. */
  readonly detail: string | undefined;
  /** What to do, where "check the key" would not say it. `block` is the key of the store's block. */
  readonly fix: ((block: string) => string) | undefined;

  /** `message` reads as a clause, and holds nothing that a user typed. */
  constructor(key: string, message: string, detail?: string, fix?: (block: string) => string) {
    super(message);
    this.key = key;
    this.detail = detail;
    this.fix = fix;
  }
}

/** The server answers, but the config does not fit its data. Other calls succeed, and find nobody. */
export class MismatchFault extends StoreFault {}

/** Blames the CA only for a certificate that a CA file can help, and the address for all else. */
export function networkFault(
  error: unknown,
  server: string,
  keys: { address: string; ca: string },
): StoreFault {
  const fix = certificateFix(error);
  const key = isCertificateError(error) && !fix ? keys.ca : keys.address;
  const message = `${server}: ${describeNetworkError(error).replace(/\s+/g, ' ')}`;
  return new StoreFault(key, message, undefined, fix === undefined ? undefined : () => fix);
}
