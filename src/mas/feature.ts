import type { Accounts } from '../accounts/accounts.ts';
import type { Feature } from '../feature.ts';
import { createForwarder } from '../homeserver/forwarder.ts';
import { HomeserverClient } from '../homeserver/homeserver-client.ts';
import { HomeserverTargets } from '../homeserver/targets.ts';
import type { Route } from '../http/exchange.ts';
import { answeringProbes } from '../http/probe.ts';
import { SESSION_PATHS } from '../matrix/client-paths.ts';
import type { Logger } from '../observability/logger.ts';
import { AdminApi } from './admin-api.ts';
import { examineMas, examineWithoutMas } from './examine.ts';
import { lockStep } from './lock-step.ts';
import type { MasSettings } from './settings.ts';

export interface MasFeature extends Feature {
  /** Where logins go, if `mas.url` is set. */
  readonly logins?: HomeserverClient;
}

/** Sends sessions to Matrix Authentication Service (MAS), and locks the accounts of leavers there. */
export function openMas(
  { mas: { url, admin } }: { mas: MasSettings },
  { accounts, log }: { accounts: Accounts; log: Logger },
): MasFeature {
  if (url === undefined) return { doctor: { examine: examineWithoutMas } };

  const { origin } = new URL(url);
  const { clientId, clientSecret } = admin;
  const apiOrigin = new URL(admin.url ?? url).origin;
  const api =
    clientId && clientSecret
      ? new AdminApi({ clientId, clientSecret, tokenOrigin: origin, apiOrigin })
      : undefined;
  const targets = new HomeserverTargets([{ name: '*', value: origin }], log, () => 'mas.url');
  const forward = createForwarder(targets);
  const sessions: Route = {
    name: 'mas',
    method: 'all',
    path: SESSION_PATHS,
    handle(context) {
      context.respond = false;
      forward(context.state.exchange);
    },
  };

  return {
    logins: new HomeserverClient(targets),
    routes: [answeringProbes(sessions)],
    doctor: {
      examine: (site) => examineMas(origin, api, site),
      proxyPaths: () => ['login', 'login/sso/redirect', 'logout', 'refresh'],
    },
    start() {
      if (api) accounts.leaverSteps.add(lockStep(api, log));
    },
    close: async () => targets.close(),
  };
}
