import type { Feature } from '../feature.ts';
import type { Route } from '../http/exchange.ts';
import { answeringProbes } from '../http/probe.ts';
import { MatrixError } from '../matrix/errors.ts';
import type { Threepid } from '../matrix/threepid.ts';
import { sharedRead } from '../state/shared-read.ts';
import type { LoggedIn } from './invites/invite-resolver.ts';
import type { CheckInviter, IdentityServices, IdentitySettings } from './needs.ts';
import type { RunningIdentity } from './service.ts';

export interface IdentityFeature extends Feature {
  /** Someone has logged in, so invites may be waiting for them. It returns at once. */
  afterLogin(person?: LoggedIn): void;
  isInvited(threepid: Threepid): Promise<boolean>;
}

/** A gateway that only serves logins and searches never loads the identity service. */
export function openIdentity(
  settings: IdentitySettings,
  services: IdentityServices,
  checkInviter: CheckInviter,
): IdentityFeature {
  let starting: Promise<RunningIdentity> | undefined;
  let isClosed = false;

  async function started(): Promise<RunningIdentity> {
    if (isClosed) throw new MatrixError(503, 'M_UNKNOWN', 'The gateway is stopping');
    starting ??= import('./service.ts').then(({ startIdentity }) =>
      startIdentity(settings, services, checkInviter),
    );
    return starting;
  }

  // If the database is down, a row cannot be ruled out.
  function hasRows(table: 'mxgate_invites' | 'mxgate_tokens'): Promise<boolean> {
    return services.state
      .useExisting((db) => db.selectFrom(table).selectAll().limit(1).executeTakeFirst())
      .then(Boolean, () => true);
  }

  // Another worker, or an earlier run, may have stored invites. Every login asks this.
  const isInUse = sharedRead(async () => starting !== undefined || hasRows('mxgate_invites'));

  function inBackground(isNeeded: Promise<boolean>, use?: (identity: RunningIdentity) => void): void {
    isNeeded
      .then(async (needed) => (needed && !isClosed ? started().then(use) : undefined))
      .catch((error) => services.log.error({ err: error }, 'The identity service did not start'));
  }

  const route: Route = {
    name: 'identity',
    method: 'all',
    path: /^\/_matrix\/identity(?:\/|$)/,
    handle: async (context) => (await started()).serve(context),
    endpoints: async () => (await started()).endpoints,
  };
  const { handle } = answeringProbes(route);

  return {
    routes: [
      {
        ...route,
        handle: (context, next) => (context.method === 'OPTIONS' ? next() : handle(context, next)),
      },
    ],
    doctor: {
      async *examine(site) {
        yield* (await import('./doctor/examine.ts')).examineIdentity(settings, site);
      },
    },
    // Tokens that have expired are to be deleted too.
    start: () => inBackground(isInUse().then((hasInvites) => hasInvites || hasRows('mxgate_tokens'))),
    afterLogin: (person) => inBackground(isInUse(), (identity) => identity.afterLogin(person)),
    isInvited: async (threepid) => (await isInUse()) && (await started()).isInvited(threepid),
    async close() {
      isClosed = true;
      await (await starting)?.close();
    },
  };
}
