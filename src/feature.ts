import type { DoctorChecks } from './doctor/checks.ts';
import type { Route } from './http/exchange.ts';

/** What the entry file of a feature returns. Opening one starts no work and calls no server. */
export interface Feature {
  readonly routes?: readonly Route[];
  /** Routes below `/_matrix-internal/`, for callers that pass the internal check. */
  readonly internalRoutes?: readonly Route[];
  readonly doctor?: DoctorChecks;
  /** Starts background work. A gateway that serves calls it, and a command does not. */
  start?(): void | Promise<void>;
  close?(): Promise<void>;
}
