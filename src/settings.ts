import { z } from 'zod';
import { accountsSchema } from './accounts/settings.ts';
import { effectiveConfig } from './config/effective.ts';
import { shapeOf } from './config/shape.ts';
import { directorySchema } from './directory/settings.ts';
import { federationKeys } from './federation/settings.ts';
import { metricsSchema } from './health/metrics-listener.ts';
import { targetsSchema } from './homeserver/settings.ts';
import { internalSchema } from './http/internal-access.ts';
import { serverSchema } from './http/listener.ts';
import { nameKeys } from './http/own-names.ts';
import { rateLimitsSchema } from './http/rate-limits.ts';
import { accountSchema, termsSchema } from './identity/access/settings.ts';
import { inviteKeys } from './identity/invites/settings.ts';
import { limitKeys } from './identity/limits.ts';
import { bulkSchema, hashingSchema } from './identity/lookup/settings.ts';
import { mediumSchema, notificationSchema, viewSchema } from './identity/messages/settings.ts';
import { checkForwardServers, remoteLookupKeys } from './identity/remote/settings.ts';
import { keySchema, versionKeys } from './identity/settings.ts';
import { sessionSchema } from './identity/validation/settings.ts';
import { authSchema } from './login/settings.ts';
import { masSchema } from './mas/settings.ts';
import { isServerName } from './matrix/user-id.ts';
import { modulesSchema } from './modules/settings.ts';
import { loggingSchema } from './observability/logger.ts';
import { invitePolicySchema, registerSchema } from './policy/settings.ts';
import { profileSchema } from './profile/settings.ts';
import { checkIssuer, oidcSchema, signInLimitKeys } from './sign-in/settings.ts';
import { storageSchema } from './state/settings.ts';
import { checkStoreNames, storeBlocks } from './stores/blocks.ts';
import { threepidSchema } from './stores/open-stores.ts';

const domain = z
  .string()
  .trim()
  .refine(isServerName, 'must be the part after the colon in your user IDs, such as example.org.')
  .describe("The homeserver's `server_name`, such as `example.org`.");

/** The whole config file. Each feature owns the schema of its keys, and ma1sd's format says where they go. */
export const settingsSchema = z
  .object({
    matrix: z.object({ domain, ...versionKeys, ...remoteLookupKeys.matrix }),
    server: serverSchema.extend(nameKeys),
    dns: z.object({
      overwrite: z.object({ homeserver: targetsSchema.extend(federationKeys.homeserverOverwrites) }),
    }),
    internal: internalSchema,
    auth: authSchema,
    accounts: accountsSchema,
    oidc: oidcSchema,
    mas: masSchema,
    directory: directorySchema,
    profile: profileSchema,
    rateLimits: rateLimitsSchema.extend({ ...limitKeys, ...signInLimitKeys }),
    logging: loggingSchema,
    metrics: metricsSchema,
    modules: modulesSchema,

    storage: storageSchema,
    key: keySchema,
    accountConfig: accountSchema,
    policy: termsSchema,
    hashing: hashingSchema,
    lookup: z.object({ bulk: bulkSchema, ...remoteLookupKeys.lookup }),
    ...remoteLookupKeys.top,
    ...federationKeys.top,
    invite: z.object({ ...inviteKeys, policy: invitePolicySchema }),
    register: registerSchema,
    session: sessionSchema,
    threepid: threepidSchema.extend({ medium: mediumSchema }),
    notification: notificationSchema,
    view: viewSchema,

    ...storeBlocks,
  })
  .superRefine(checkIssuer)
  .superRefine(checkStoreNames)
  .superRefine(checkForwardServers);

export type Settings = z.output<typeof settingsSchema>;

/** The settings as `check --print` shows them, with secrets hidden. */
export function effectiveSettings(settings: Settings): unknown {
  return effectiveConfig(settings, shapeOf(settingsSchema));
}
