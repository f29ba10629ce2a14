import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '../http/exchange.ts';
import { accountEndpoints } from './access/account-endpoints.ts';
import { createOpenIdCheck } from './access/openid.ts';
import { type Endpoint, serve } from './api/endpoint.ts';
import { statusEndpoints } from './api/status-endpoints.ts';
import { Chore } from '../state/background-task.ts';
import type { LoggedIn } from './invites/invite-resolver.ts';
import { expiryLine } from './invites/settings.ts';
import { signEndpoint } from './invites/sign-endpoint.ts';
import { storeInviteEndpoint } from './invites/store-invite-endpoint.ts';
import { keyEndpoints } from './keys/key-endpoints.ts';
import { lookupEndpoints } from './lookup/lookup-endpoints.ts';
import { offeredAlgorithms } from './lookup/settings.ts';
import { v1Endpoints } from './lookup/v1-endpoints.ts';
import { purgeExpired } from './purge.ts';
import { bindEndpoint } from './validation/bind-endpoint.ts';
import { requestEndpoints } from './validation/request-endpoints.ts';
import { submitEndpoints } from './validation/submit-endpoints.ts';
import { unbindEndpoint } from './validation/unbind-endpoint.ts';
import type { Threepid } from '../matrix/threepid.ts';
import type { Settings } from '../settings.ts';
import { createParts, type IdentityParts } from '../wiring/identity-parts.ts';
import { inviterCheck } from '../policy/feature.ts';
import type { Services } from '../wiring/services.ts';

const PURGE_PERIOD_MS = 3_600_000;
const FINISH_MS = 5000;

export interface RunningIdentity {
  serve(context: Context): Promise<void>;
  afterLogin(person?: LoggedIn): void;
  isInvited(threepid: Threepid): Promise<boolean>;
  close(): Promise<void>;
}

export function startIdentity(settings: Settings, services: Services): RunningIdentity {
  const parts = createParts(settings, services);
  const { state, invites, resolver, federation, log } = parts;
  const { matrix: versions } = settings;
  const endpoints = [
    ...statusEndpoints(versions),
    ...keyEndpoints({ ...parts, versions }),
    ...(versions.v1 ? v1Endpoints({ ...parts, allowsBulk: settings.lookup.bulk.enabled }) : []),
    ...(versions.v2 ? v2Endpoints(settings, services, parts) : []),
  ];
  const purge = new Chore(() => purgeExpired(state).then(() => Date.now() + PURGE_PERIOD_MS), log);
  purge.wake();

  return {
    serve: (context) => serve(endpoints, context),
    afterLogin: (person) => resolver.afterLogin(person),
    isInvited: async ({ medium, address }) =>
      (await invites.find({ medium, address, invitee: null }, expiryLine(settings.invite))) !== undefined,
    async close() {
      const stopped = Promise.all([resolver.stop(), purge.stop()]);
      // A delivery that is cut off may have arrived, and would be made again.
      await Promise.race([stopped, sleep(FINISH_MS, undefined, { ref: false })]);
      federation.close();
      await stopped;
      await state.close();
    },
  };
}

function v2Endpoints(settings: Settings, services: Services, parts: IdentityParts): Endpoint[] {
  const { domain, region, log } = services;
  const { names, federation, resolver } = parts;
  const { validation, unbind } = settings.session.policy;
  const ownHosts = [domain.toLowerCase().replace(/:\d+$/, ''), new URL(names.publicUrl).hostname];
  return [
    ...accountEndpoints({ ...parts, checkOpenId: createOpenIdCheck(federation.callHomeserver, domain, log) }),
    ...lookupEndpoints({
      ...parts,
      algorithms: offeredAlgorithms(settings.hashing),
      allowsBulk: settings.lookup.bulk.enabled,
    }),
    ...requestEndpoints({ ...parts, isEnabled: validation.enabled, publicUrl: names.publicUrl, ownHosts }),
    ...submitEndpoints(parts),
    bindEndpoint({ ...parts, afterBind: (threepid) => resolver.afterBind(threepid) }),
    unbindEndpoint({ ...parts, policy: unbind, verifyRequest: federation.verifyRequest }),
    storeInviteEndpoint({
      ...parts,
      settings: settings.invite,
      region,
      checkInviter: inviterCheck(settings, services),
      deliverAt: (time) => resolver.deliverAt(time),
    }),
    signEndpoint(parts.access, parts.invites, names.signer),
  ];
}
