import { setTimeout as sleep } from 'node:timers/promises';
import { openFederation } from '../federation/federation.ts';
import type { Context } from '../http/exchange.ts';
import { ownNames } from '../http/own-names.ts';
import type { Threepid } from '../matrix/threepid.ts';
import { BackgroundTask } from '../state/background-task.ts';
import { SharedSecret } from '../state/secrets.ts';
import { createAccess } from './access/access.ts';
import { accountEndpoints } from './access/account-endpoints.ts';
import { createOpenIdCheck } from './access/openid.ts';
import { Terms } from './access/terms.ts';
import { Tokens } from './access/tokens.ts';
import { type Endpoint, serve } from './api/endpoint.ts';
import { statusEndpoints } from './api/status-endpoints.ts';
import { createDelivery } from './invites/delivery.ts';
import type { LoggedIn } from './invites/invite-resolver.ts';
import { InviteResolver } from './invites/invite-resolver.ts';
import { InviteTable } from './invites/invite-table.ts';
import { expiryLine } from './invites/settings.ts';
import { signEndpoint } from './invites/sign-endpoint.ts';
import { storeInviteEndpoint } from './invites/store-invite-endpoint.ts';
import { keyEndpoints } from './keys/key-endpoints.ts';
import { SigningKeys } from './keys/signing-keys.ts';
import { createLimits } from './limits.ts';
import { associationSigner } from './lookup/association.ts';
import { Bindings } from './lookup/bindings.ts';
import { LocalLookup } from './lookup/local-lookup.ts';
import { lookupEndpoints } from './lookup/lookup-endpoints.ts';
import { newPepper } from './lookup/lookup-hash.ts';
import { plainLookup } from './lookup/plain-lookup.ts';
import { recursiveLookup } from './lookup/recursive-lookup.ts';
import { offeredAlgorithms } from './lookup/settings.ts';
import { v1Endpoints } from './lookup/v1-endpoints.ts';
import { createMessenger } from './messages/messenger.ts';
import type { CheckInviter, IdentityServices, IdentitySettings } from './needs.ts';
import { purgeExpired } from './purge.ts';
import { createRemoteLookup } from './remote/remote-lookup.ts';
import { bindEndpoint } from './validation/bind-endpoint.ts';
import { requestEndpoints } from './validation/request-endpoints.ts';
import { Sessions } from './validation/sessions.ts';
import { submitEndpoints } from './validation/submit-endpoints.ts';
import { unbindEndpoint } from './validation/unbind-endpoint.ts';

const PURGE_PERIOD_MS = 3_600_000;
const FINISH_MS = 5000;

export interface RunningIdentity {
  readonly endpoints: readonly Endpoint[];
  serve(context: Context): Promise<void>;
  afterLogin(person?: LoggedIn): void;
  isInvited(threepid: Threepid): Promise<boolean>;
  close(): Promise<void>;
}

/** Puts the identity service together. Its background work starts at once. */
export function startIdentity(
  settings: IdentitySettings,
  { domain, region, stores, accounts, state, counters, log }: IdentityServices,
  checkInviter: CheckInviter,
): RunningIdentity {
  const names = ownNames(domain, settings.server);
  const { signer, publicUrl } = names;
  const keys = new SigningKeys(settings.key.path, state, log);
  const signAssociation = associationSigner(keys, signer);
  const limits = createLimits(settings.rateLimits, counters);
  const publicHost = new URL(publicUrl).hostname;
  const messenger = createMessenger({
    domain,
    publicHost,
    medium: settings.threepid.medium,
    view: settings.view,
    log,
  });
  const federation = openFederation(settings);
  const { callHomeserver, verifyRequest } = federation;

  const { allowOnlyTrustDomains, tokenLifetime } = settings.accountConfig;
  const tokens = new Tokens(state, accounts, tokenLifetime);
  const terms = new Terms(settings.policy.policies, state);
  const access = createAccess(tokens, terms, allowOnlyTrustDomains ? domain : undefined, log);

  const pepper = new SharedSecret(state, 'pepper', newPepper);
  const bindings = new Bindings(state, pepper);
  const local = new LocalLookup(stores.stores, bindings, pepper);
  const lookup = recursiveLookup(local.live, createRemoteLookup(settings, federation, log));
  const lookUpPlain = plainLookup(lookup, region);
  const askEverywhere = lookup({ kind: 'invite' });
  const allowsBulk = settings.lookup.bulk.enabled;

  const invites = new InviteTable(state);
  const resolver = new InviteResolver({
    settings: settings.invite,
    invites,
    askHere: local.live,
    askEverywhere,
    deliverDue: createDelivery({ invites, keys, signer, callHomeserver, log }),
    log,
  });

  function v2Endpoints(): Endpoint[] {
    const { validation, unbind: policy } = settings.session.policy;
    const sessions = new Sessions(state);
    const checkOpenId = createOpenIdCheck(callHomeserver, domain, log);
    const algorithms = offeredAlgorithms(settings.hashing);
    const ownHosts = [domain.toLowerCase().replace(/:\d+$/, ''), publicHost];
    const afterBind = (threepid: Threepid): Promise<void> => resolver.afterBind(threepid);
    return [
      ...accountEndpoints({ access, tokens, terms, checkOpenId, limits }),
      ...lookupEndpoints({ algorithms, allowsBulk, access, pepper, local, lookUpPlain, limits }),
      ...requestEndpoints({
        isEnabled: validation.enabled,
        publicUrl,
        ownHosts,
        access,
        sessions,
        messenger,
        limits,
      }),
      ...submitEndpoints({ access, sessions, messenger, limits }),
      bindEndpoint({ access, sessions, bindings, signAssociation, afterBind }),
      unbindEndpoint({ policy, names, access, sessions, bindings, verifyRequest, messenger, limits, log }),
      storeInviteEndpoint({
        settings: settings.invite,
        names,
        region,
        access,
        checkInviter,
        askEverywhere,
        invites,
        deliverAt: (time) => resolver.deliverAt(time),
        keys,
        messenger,
        limits,
        log,
      }),
      signEndpoint(access, invites, signer),
    ];
  }

  const { matrix: versions } = settings;
  const endpoints = [
    ...statusEndpoints(versions),
    ...keyEndpoints({ versions, keys, invites }),
    ...(versions.v1 ? v1Endpoints({ allowsBulk, lookUpPlain, signAssociation, limits }) : []),
    ...(versions.v2 ? v2Endpoints() : []),
  ];
  const purge = new BackgroundTask(
    () => purgeExpired(state, tokens).then(() => Date.now() + PURGE_PERIOD_MS),
    log,
  );
  purge.wake();

  return {
    endpoints,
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
    },
  };
}
