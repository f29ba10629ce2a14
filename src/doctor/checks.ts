import type { UserId } from '../matrix/user-id.ts';
import type { Caller } from './call.ts';
import type { Diagnosis } from './diagnosis.ts';
import type { ModuleReport } from './module-report.ts';

/** A feature's part in `mxgate doctor`. */
export interface DoctorChecks {
  /** Checks that may each take a while yield their results, which are printed as they come. */
  examine?(site: Site): Promise<Diagnosis[]> | AsyncIterable<Diagnosis>;
  /** The paths of the client API that the front proxy must send to mxgate, for `--url`. */
  proxyPaths?(site: Site): string[];
  /** For `--user`. */
  tryAccount?(account: TestAccount, site: Site): AsyncIterable<Diagnosis>;
}

/**
 * What `doctor` knows before it asks the features. It has already reported what is down or missing here.
 * A check that depends on such a part is skipped, as its own advice would be wrong.
 */
export interface Site {
  /** The address that clients use, if `--url` gave it. */
  readonly url: string | undefined;
  /** Absent unless it runs and takes our `internal.secret`, which each call then carries. */
  readonly gateway: Caller | undefined;
  /** Only those that answer. */
  readonly homeservers: readonly ExaminedHomeserver[];
}

export interface ExaminedHomeserver {
  readonly origin: string;
  readonly call: Caller;
  /** `delegated` means Matrix Authentication Service. */
  readonly logins: 'password' | 'delegated' | 'none';
  /** Absent unless the Synapse module is there and takes our `internal.secret`. */
  readonly module: ModuleReport | undefined;
}

export interface TestAccount {
  readonly userId: UserId;
  readonly password: string;
}
