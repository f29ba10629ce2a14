import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { z } from 'zod';
import { readText } from '../../../config/read-text.ts';
import { valueWithin } from '../../../config/shape.ts';
import { caFile, parsedBy, port, secret, text } from '../../../config/values.ts';
import { storeKeys } from '../../settings.ts';
import { isNameChoice } from './display-names.ts';
import { isDn } from './dn.ts';
import { fillFilter, parseFilter } from './filter-syntax.ts';
import { PRESET_NAMES, withPreset } from './presets.ts';
import { parseServer } from './server-address.ts';

// A blank filter is "none" in ma1sd's files.
const filter = z
  .string()
  .trim()
  .superRefine(parsedBy((text) => text === '' || parseFilter(text)))
  .optional();

const featureFilter = { filter: filter.describe('Replaces `filter` for this feature.') };

const attribute = z
  .string()
  .trim()
  .regex(/^[\w.;-]+$/, 'must be the name of one attribute, such as uid.');

const nameChoice = z
  .string()
  .trim()
  .refine(
    isNameChoice,
    "must be the name of one attribute, or a template in quotes such as '{givenName} {sn}'.",
  );

const dn = z.string().trim().refine(isDn, 'must be a full DN, such as cn=chat,ou=groups,dc=example,dc=org.');

export const NAME_IN_DN = '{name}';

const userDn = z
  .string()
  .trim()
  .refine(
    (text) => text === '' || (isDn(text) && text.includes(NAME_IN_DN)),
    `must be a DN with ${NAME_IN_DN} where the user name goes, such as uid=${NAME_IN_DN},ou=people,dc=example,dc=org.`,
  );

const pemFile = (part: 'cert' | 'key', what: string) =>
  z
    .string()
    .meta({ unit: 'path' })
    .superRefine((path, context) => {
      const file = readText(path);
      if ('problem' in file) context.addIssue(`names ${path}, which ${file.problem}`);
      else if (!isUsableForTls({ [part]: path })) context.addIssue(`must name a PEM file with ${what}.`);
    });

const host = z
  .string()
  .trim()
  .superRefine(parsedBy((text) => parseServer(text, { port: 389, tls: false, startTls: false })));

const connectionSchema = z
  .object({
    host: z
      .array(host)
      .min(1)
      .describe('The server, or several replicas in order: `host`, `host:port` or a URL.'),
    port: port
      .default(389)
      .describe('The port for each host that has no port of its own. With `tls`, set it to 636.'),
    tls: z.boolean().default(false).describe('Use LDAPS.'),
    startTls: z
      .boolean()
      .default(false)
      .describe('Use StartTLS, and never fall back to an unencrypted connection.'),
    caFile: caFile
      .optional()
      .describe("The authority that signed the server's certificate, if it is private."),
    certFile: pemFile('cert', 'a certificate')
      .optional()
      .describe('A client certificate, for servers that demand one.'),
    keyFile: pemFile('key', 'a private key that has no passphrase')
      .optional()
      .describe('The private key of `certFile`.'),
    insecureSkipVerify: z
      .boolean()
      .default(false)
      .describe('Accept any certificate. Passwords can then be intercepted.'),
    bindDn: z
      .string()
      .trim()
      .default('')
      .describe('The service account. Without one, searches are anonymous.'),
    bindPassword: secret.default('').describe("The service account's password."),
    userDn: userDn
      .default('')
      .describe("Each person's DN, with `{name}` for the user name. For login with no service account."),
    baseDNs: z.array(text).default([]).describe('The subtrees to search.'),
    baseDn: z.string().trim().default('').describe('One subtree to search, in addition to any in `baseDNs`.'),
    poolSize: z
      .int()
      .min(1)
      .default(8)
      .describe(
        'The largest number of connections of the service account for logins and lookups. Search has a second pool of this size.',
      ),
  })
  .superRefine(
    ({ tls, startTls, certFile, keyFile, bindDn, bindPassword, userDn, baseDNs, baseDn }, context) => {
      const mistake = (key: string, message: string): void =>
        context.addIssue({ code: 'custom', path: [key], message });
      if (tls && startTls)
        mistake('startTls', 'cannot go with tls. Use tls for port 636, startTls for port 389.');
      if (bindDn && !bindPassword)
        mistake('bindPassword', 'is required with bindDn. Without it the bind is anonymous.');
      if (bindPassword && !bindDn) mistake('bindDn', 'is required with bindPassword.');
      if (certFile && !keyFile) mistake('keyFile', 'is required with certFile.');
      if (keyFile && !certFile) mistake('certFile', 'is required with keyFile.');
      if (userDn && bindDn)
        mistake('userDn', 'cannot go with bindDn. With a service account, remove userDn.');
      if (!userDn && !baseDn && baseDNs.length === 0)
        mistake('baseDNs', 'is required. Name a subtree such as ou=people,dc=example,dc=org.');
    },
    { when: () => true },
  )
  .superRefine((connection, context) => {
    const { host, certFile, keyFile } = connection;
    if (!certFile || !keyFile) return;
    if (!isUsableForTls({ cert: certFile, key: keyFile }))
      context.addIssue({
        code: 'custom',
        path: ['keyFile'],
        message: 'is not the key of the certificate in certFile.',
      });
    if (!connection.tls && !connection.startTls && !host.every((text) => /^ldaps:/i.test(text)))
      context.addIssue({ code: 'custom', path: ['certFile'], message: 'needs tls or startTls.' });
  });

const DEFAULT_THREEPID_ATTRIBUTES = {
  email: ['mailPrimaryAddress', 'mail', 'otherMailbox'],
  msisdn: ['telephoneNumber', 'mobile', 'homePhone', 'otherTelephone', 'otherMobile', 'otherHomePhone'],
};

const blockSchema = z
  .object({
    ...storeKeys,
    preset: z
      .enum(PRESET_NAMES)
      .optional()
      .describe('The kind of server. Fills unset keys, and keeps disabled, locked and expired accounts out.'),
    connection: connectionSchema,
    filter: filter.describe('Who counts as a user, such as `(objectClass=inetOrgPerson)`.'),
    attribute: z.object({
      uid: z.object({
        type: z
          .enum(['uid', 'mxid'])
          .default('uid')
          .describe('Whether the attribute holds a user name or a Matrix ID.'),
        value: attribute.default('saMAccountName').describe('The attribute that gives the user ID.'),
      }),
      key: attribute
        .optional()
        .describe(
          'The attribute that never changes and is never reused. If unset: objectGUID, ipaUniqueID, nsUniqueId or entryUUID.',
        ),
      name: z
        .array(nameChoice)
        .min(1)
        .default(['displayName'])
        .describe(
          'Attributes or templates such as `{givenName} {sn}`. The first complete one gives the display name.',
        ),
      threepid: z
        .record(z.string(), z.array(attribute))
        .default(DEFAULT_THREEPID_ATTRIBUTES)
        .describe(
          'The attributes for each type of address, such as `email` or `msisdn` (phone numbers). If you set one type, the other types lose their defaults.',
        ),
      photo: attribute
        .optional()
        .describe('The attribute that holds a picture for the avatar, such as jpegPhoto or thumbnailPhoto.'),
      roles: attribute.default('memberOf').describe("The attribute that lists a person's groups."),
    }),
    groups: z.object({
      require: z
        .array(dn)
        .default([])
        .describe('Group DNs. A person must be in one of them to log in or be found.'),
      baseDNs: z.array(dn).default([]).describe('Subtrees whose groups give roles, also without `memberOf`.'),
    }),
    auth: storeKeys.auth.extend(featureFilter),
    directory: storeKeys.directory.extend({
      ...featureFilter,
      attribute: z.object({
        other: z.array(attribute).default([]).describe('More attributes for search to match.'),
      }),
    }),
    identity: storeKeys.identity.extend({
      ...featureFilter,
      token: text
        .default('%3pid')
        .describe('The placeholder for the address in the filters of `identity.medium`.'),
      medium: z
        .record(z.string(), z.string().trim())
        .default({})
        .describe(
          'Your own lookup filter for each type of address, such as `email` or `msisdn` (phone numbers).',
        ),
      lookup: z
        .boolean()
        .default(true)
        .describe('Set to false to keep this store out of hashed identity lookups.'),
    }),
    profile: storeKeys.profile.extend(featureFilter),
    lookup: z.boolean().default(true).describe("The same as `identity.lookup`, as ma1sd's manual spells it."),
    activeDirectory: z
      .boolean()
      .default(false)
      .describe('Set to true if the ID attribute holds `login@realm`, as `userPrincipalName` does.'),
    defaultDomain: z
      .string()
      .trim()
      .default('')
      .describe('With `activeDirectory`, people in this realm get a user ID without the realm.'),
  })
  .superRefine(({ identity, activeDirectory, attribute }, context) => {
    for (const [medium, template] of Object.entries(identity.medium)) {
      const problem = template === '' ? undefined : templateProblem(template, identity.token);
      if (problem)
        context.addIssue({ code: 'custom', path: ['identity', 'medium', medium], message: problem });
    }
    if (activeDirectory && attribute.uid.type !== 'uid') {
      context.addIssue({
        code: 'custom',
        path: ['activeDirectory'],
        message: 'needs attribute.uid.type to be uid.',
      });
    }
  });

export const ldapSchema = z.preprocess(withPreset, blockSchema);

export type LdapSettings = z.output<typeof ldapSchema>;

export function usesGroups({ groups }: LdapSettings): boolean {
  return groups.require.length + groups.baseDNs.length > 0;
}

/** What `attribute` would be if the admin had set nothing in it. */
export function defaultAttributesOf({ preset }: LdapSettings): LdapSettings['attribute'] {
  return blockSchema.shape.attribute.parse(
    valueWithin(withPreset({ preset, attribute: { uid: {} } }), 'attribute'),
  );
}

function isUsableForTls(paths: { cert?: string; key?: string }): boolean {
  try {
    const [cert, key] = [paths.cert, paths.key].map((path) => path && readFileSync(path));
    createSecureContext({ cert, key });
    return true;
  } catch {
    return false;
  }
}

function templateProblem(template: string, token: string): string | undefined {
  if (!template.includes(token))
    return `must hold ${token} where the address goes, or it matches every address.`;
  try {
    // Only a value can hold this text, so it also fails if the token stands for an attribute or a rule.
    fillFilter(template, token, '* :*');
    return undefined;
  } catch {
    return `is not a valid LDAP filter. It should look like (mail=${token}).`;
  }
}
