import type { UserId } from '../matrix/user-id.ts';
import type { Diagnosis } from './diagnosis.ts';

/** A feature's part in `mxgate doctor`. */
export interface DoctorChecks {
  examine?(site: Site): Promise<Diagnosis[]>;
  /** The paths of the client API that the front proxy must send to mxgate, for `--url`. */
  proxyPaths?(site: Site): string[];
  /** For `--user`. */
  tryAccount?(account: TestAccount, site: Site): Promise<Diagnosis[]>;
}

/** What `doctor` knows before it asks the features. */
export interface Site {
  /** The address that clients use, if `--url` gave it. */
  readonly url: string | undefined;
  /** Where the running gateway is, seen from this machine. */
  readonly gatewayUrl: string;
  /** `internal.secret`. */
  readonly secret: string | undefined;
  readonly homeservers: readonly ExaminedHomeserver[];
}

export interface ExaminedHomeserver {
  readonly origin: string;
  /** `delegated` means Matrix Authentication Service. `none` is also a homeserver that does not answer. */
  readonly logins: 'password' | 'delegated' | 'none';
}

export interface TestAccount {
  readonly userId: UserId;
  readonly password: string;
}
