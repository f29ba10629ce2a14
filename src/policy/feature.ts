import type { Route } from '../http/exchange.ts';
import { createClientLimit } from '../http/rate-limits.ts';
import { invitePolicyRoutes } from './invite-routes.ts';
import { createInviterCheck, type InviterCheck } from './inviter-check.ts';
import { registerPolicyRoutes } from './register-route.ts';
import { registerPolicyOf } from './settings.ts';
import { gatherProfile } from '../stores/gather-profile.ts';
import { profileRoutes } from '../profile/profile-route.ts';
import { rolesRoute } from '../profile/roles-route.ts';
import type { Settings } from '../settings.ts';
import type { IdentityService } from '../identity/feature.ts';
import type { Services } from '../wiring/services.ts';

export function profileAndPolicyRoutes(
  settings: Settings,
  services: Services,
  identity: IdentityService,
): { intercepted: Route[]; internal: Route[] } {
  const { domain, homeserver, forward, counters } = services;
  const { stores } = services.stores;
  // A profile shows what a search would, so both draw on one allowance.
  const limit = createClientLimit(settings.rateLimits, 'searches', counters);
  return {
    intercepted: [
      ...profileRoutes({ settings: settings.profile, domain, stores, homeserver, forward, limit }),
      ...invitePolicyRoutes(inviterCheck(settings, services), homeserver),
      ...registerPolicyRoutes({
        policy: registerPolicyOf(settings.register),
        homeserver,
        isInvited: (threepid) => identity.isInvited(threepid),
      }),
    ],
    internal: [rolesRoute(stores)],
  };
}

/** `invite.policy`, for every place where an invite by address can come in. None while it is not set. */
export function inviterCheck({ invite }: Settings, { stores }: Services): InviterCheck | undefined {
  return createInviterCheck(invite.policy.ifSender.hasRole, (userId) => gatherProfile(stores.stores, userId));
}
