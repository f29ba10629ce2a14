import type { Feature } from '../feature.ts';
import type { HomeserverClient } from '../homeserver/homeserver-client.ts';
import { answeringProbes } from '../http/probe.ts';
import type { Threepid } from '../matrix/threepid.ts';
import type { StoreChain } from '../stores/chain.ts';
import { gatherProfile } from '../stores/gather-profile.ts';
import { invitePolicyRoutes } from './invite-routes.ts';
import type { InviterCheck } from './inviter-check.ts';
import { createInviterCheck } from './inviter-check.ts';
import { registerPolicyRoutes } from './register-route.ts';
import type { PolicySettings } from './settings.ts';
import { registerPolicyOf } from './settings.ts';

export interface PolicyFeature extends Feature {
  /** `invite.policy`, for the other place where an invite by address can come in. None while it is not set. */
  readonly checkInviter: InviterCheck | undefined;
}

/** Decides who may invite by address, and which addresses may register. */
export function openPolicy(
  { invite, register }: PolicySettings,
  { stores, homeserver }: { stores: StoreChain; homeserver: HomeserverClient },
  isInvited: (threepid: Threepid) => Promise<boolean>,
): PolicyFeature {
  const checkInviter = createInviterCheck(invite.policy.ifSender.hasRole, (userId) =>
    gatherProfile(stores.stores, userId),
  );
  const policy = registerPolicyOf(register);
  return {
    checkInviter,
    routes: [
      ...invitePolicyRoutes(checkInviter, homeserver),
      ...registerPolicyRoutes({ policy, homeserver, isInvited }),
    ].map(answeringProbes),
    doctor: {
      // A policy whose path goes straight to the homeserver stops nobody.
      proxyPaths: () => [
        ...(checkInviter ? ['createRoom'] : []),
        ...(policy ? ['register/email/requestToken'] : []),
      ],
    },
  };
}
