import { z } from 'zod';
import { isHttpUrl } from '../config/values.ts';

export const TARGETS_KEY = 'dns.overwrite.homeserver.client';
// Linux would cut a longer path short, and so connect to another file.
const MAX_SOCKET_PATH_BYTES = 107;

/** A `Host` header or a configured name, in lower case and without its port or final dot. */
export function hostNameOf(host: string): string {
  return host.toLowerCase().replace(/\.?(?::\d*)?$/, '');
}

/** The path in an address such as `unix:/run/synapse.sock`. None for any other address. */
export function socketPathOf(address: string): string | undefined {
  return /^unix:\/*(\/(?!\/)\P{Cc}*[^/\p{Cc}])$/iu.exec(address)?.[1];
}

const entrySchema = z.object({
  name: z
    .string()
    .trim()
    .regex(
      /^(?:\*|[\w.-]+|\[[0-9a-f:.]+\])(?::\d+)?$/i,
      "must be a host name such as matrix.example.org, or '*'.",
    )
    .describe(
      "The `Host` that clients ask for, or `'*'` for any other. If there is only one entry, it is used for every host.",
    ),
  value: z
    .string()
    .trim()
    .refine(
      (address) => isHttpUrl(address) || socketPathOf(address) !== undefined,
      'must be a URL that starts with http:// or https://, or a socket such as unix:/run/synapse.sock.',
    )
    .refine(
      (address) => Buffer.byteLength(socketPathOf(address) ?? '') <= MAX_SOCKET_PATH_BYTES,
      `names a socket whose path is over the limit of ${MAX_SOCKET_PATH_BYTES} bytes.`,
    )
    .refine(
      (url) => !isHttpUrl(url) || new URL(url).username === '',
      'must not hold a user name or password.',
    )
    .describe(
      "The homeserver's own address, such as `http://localhost:8008`, or `unix:/path` for a unix socket. A path in a URL is ignored.",
    ),
});

export const targetsSchema = z.object({
  client: z
    .array(entrySchema)
    .default([])
    .superRefine((entries, context) => {
      const names = entries.map(({ name }) => hostNameOf(name));
      for (const [index, name] of names.entries()) {
        if (names.indexOf(name) === index) continue;
        context.addIssue({
          code: 'custom',
          path: [index, 'name'],
          message: 'repeats an earlier name. Keep one.',
        });
      }
    })
    .describe('Where your homeserver listens. The `Host` header of a request selects the entry.'),
});

export type TargetEntry = z.output<typeof entrySchema>;
