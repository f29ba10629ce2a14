import { z } from 'zod';

/** Under `matrix`. */
export const versionKeys = {
  v1: z
    .boolean()
    .default(false)
    .describe(
      'Serve the v1 lookups, through which other identity servers find your people. Anyone may call them.',
    ),
  v2: z.boolean().default(true).describe('Serve the Identity Service API v2, which clients and Synapse use.'),
};

export const keySchema = z.object({
  path: z
    .string()
    .meta({ unit: 'path' })
    .optional()
    .describe(
      'The signing keys of mxisd or ma1sd. mxgate only reads them. If this is not set, mxgate makes a key and keeps it in its database.',
    ),
});
