import { openFederation } from '../federation/federation.ts';
import { createAccess } from '../identity/access/access.ts';
import { Terms } from '../identity/access/terms.ts';
import { Tokens } from '../identity/access/tokens.ts';
import { createCourier } from '../identity/invites/delivery.ts';
import { InviteResolver } from '../identity/invites/invite-resolver.ts';
import { InviteTable } from '../identity/invites/invite-table.ts';
import { SigningKeys } from '../identity/keys/signing-keys.ts';
import { createLimits } from '../identity/limits.ts';
import { voucher } from '../identity/lookup/association.ts';
import { Bindings } from '../identity/lookup/bindings.ts';
import { LocalLookup } from '../identity/lookup/local-lookup.ts';
import { newPepper } from '../identity/lookup/lookup-hash.ts';
import { plainLookup } from '../identity/lookup/plain-lookup.ts';
import { recursiveLookup } from '../identity/lookup/recursive-lookup.ts';
import { createMessenger } from '../identity/messages/messenger.ts';
import { createRemoteLookup } from '../identity/remote/remote-lookup.ts';
import { ownNames } from '../identity/settings.ts';
import { SharedSecret } from '../state/secrets.ts';
import { State } from '../state/state.ts';
import { Sessions } from '../identity/validation/sessions.ts';
import type { Settings } from '../settings.ts';
import type { Services } from './services.ts';

export type IdentityParts = ReturnType<typeof createParts>;

/** What the endpoints of the identity service are made of. The resolver starts on its work at once. */
export function createParts(settings: Settings, { domain, region, stores, counters, log }: Services) {
  const names = ownNames(domain, settings.server);
  const state = new State(settings.storage, log);
  const keys = new SigningKeys(settings.key.path, state, log);
  const federation = openFederation(settings);

  const { allowOnlyTrustDomains, tokenLifetime } = settings.accountConfig;
  const tokens = new Tokens(state, tokenLifetime);
  const terms = new Terms(settings.policy.policies, state);

  const pepper = new SharedSecret(state, 'pepper', newPepper);
  const bindings = new Bindings(state, pepper);
  const local = new LocalLookup(stores.stores, bindings, pepper);
  const lookup = recursiveLookup(local.live, createRemoteLookup(settings, federation, log));
  const askEverywhere = lookup({ kind: 'invite' });

  const invites = new InviteTable(state);
  const { callHomeserver } = federation;
  const deliverDue = createCourier({ invites, keys, signer: names.signer, callHomeserver, log });

  return {
    names,
    state,
    keys,
    federation,
    tokens,
    terms,
    pepper,
    bindings,
    local,
    askEverywhere,
    invites,
    log,
    access: createAccess(tokens, terms, allowOnlyTrustDomains ? domain : undefined),
    limits: createLimits(settings.rateLimits, counters),
    lookUpPlain: plainLookup(lookup, region),
    vouch: voucher(keys, names.signer),
    sessions: new Sessions(state),
    messenger: createMessenger({ domain, medium: settings.threepid.medium, view: settings.view, log }),
    resolver: new InviteResolver({
      settings: settings.invite,
      invites,
      askHere: local.live,
      askEverywhere,
      deliverDue,
      log,
    }),
  };
}
