import type { z } from 'zod';
import type { Accounts } from '../accounts/accounts.ts';
import type { FederationSettings } from '../federation/settings.ts';
import type { Counters } from '../http/counters.ts';
import type { NameSettings } from '../http/own-names.ts';
import type { UserId } from '../matrix/user-id.ts';
import type { Logger } from '../observability/logger.ts';
import type { StorageSettings } from '../state/settings.ts';
import type { State } from '../state/state.ts';
import type { StoreChain } from '../stores/chain.ts';
import type { accountSchema, Policies } from './access/settings.ts';
import type { InviteSettings } from './invites/settings.ts';
import type { limitKeys } from './limits.ts';
import type { bulkSchema, HashingSettings } from './lookup/settings.ts';
import type { MediumSettings, ViewSettings } from './messages/settings.ts';
import type { RemoteLookupSettings } from './remote/settings.ts';
import type { keySchema, versionKeys } from './settings.ts';
import type { SessionPolicy } from './validation/settings.ts';

type ValuesOf<Keys extends z.ZodRawShape> = z.output<z.ZodObject<Keys>>;

/** The identity service's part of the config. ma1sd's format spreads it over many sections. */
export type IdentitySettings = FederationSettings &
  RemoteLookupSettings & {
    readonly matrix: ValuesOf<typeof versionKeys>;
    readonly server: NameSettings;
    readonly rateLimits: { enabled: boolean } & ValuesOf<typeof limitKeys>;
    readonly storage: StorageSettings;
    readonly key: z.output<typeof keySchema>;
    readonly accountConfig: z.output<typeof accountSchema>;
    readonly policy: { readonly policies: Policies };
    readonly hashing: HashingSettings;
    readonly lookup: { readonly bulk: z.output<typeof bulkSchema> };
    readonly invite: InviteSettings;
    readonly session: { readonly policy: SessionPolicy };
    readonly threepid: { readonly medium: MediumSettings };
    readonly view: ViewSettings;
  };

export interface IdentityServices {
  readonly domain: string;
  readonly region: string | undefined;
  readonly stores: StoreChain;
  readonly accounts: Accounts;
  readonly state: State;
  readonly counters: Counters;
  readonly log: Logger;
}

/** Rejects if `invite.policy` does not let this user invite. None while there is no such policy. */
export type CheckInviter = ((userId: UserId) => Promise<void>) | undefined;
