import type { Route } from '../http/exchange.ts';
import { answeringProbes } from '../http/probe.ts';
import type { LoggedIn } from './invites/invite-resolver.ts';
import { mayHoldState } from '../state/settings.ts';
import { MatrixError } from '../matrix/errors.ts';
import type { Threepid } from '../matrix/threepid.ts';
import type { Settings } from '../settings.ts';
import type { RunningIdentity } from './service.ts';
import type { Services } from '../wiring/services.ts';

export interface IdentityService {
  readonly routes: readonly Route[];
  /** Someone has logged in, so invites may be waiting for them. It returns at once. */
  afterLogin(person?: LoggedIn): void;
  isInvited(threepid: Threepid): Promise<boolean>;
  close(): Promise<void>;
}

/** A gateway that only serves logins and searches never loads the identity service, nor touches the disk. */
export async function openIdentity(settings: Settings, services: Services): Promise<IdentityService> {
  let starting: Promise<RunningIdentity> | undefined;
  let isClosed = false;

  async function started(): Promise<RunningIdentity> {
    if (isClosed) throw new MatrixError(503, 'M_UNKNOWN', 'The gateway is stopping');
    starting ??= import('./service.ts').then(({ startIdentity }) =>
      startIdentity(settings, services),
    );
    return starting;
  }

  // Another worker, or an earlier run, may have stored invites.
  const isInUse = (): boolean => starting !== undefined || mayHoldState(settings.storage);
  if (isInUse()) await started();

  const route: Route = {
    name: 'identity',
    method: 'all',
    path: /^\/_matrix\/identity(?:\/|$)/,
    handle: async (context) => (await started()).serve(context),
  };
  const { handle } = answeringProbes(route);

  return {
    routes: [
      {
        ...route,
        handle: (context, next) => (context.method === 'OPTIONS' ? next() : handle(context, next)),
      },
    ],
    afterLogin(person) {
      if (isClosed || !isInUse()) return;
      started().then(
        (identity) => identity.afterLogin(person),
        (error) => services.log.error({ err: error }, 'The identity service did not start'),
      );
    },
    isInvited: async (threepid) => isInUse() && (await started()).isInvited(threepid),
    async close() {
      isClosed = true;
      await (await starting)?.close();
    },
  };
}
