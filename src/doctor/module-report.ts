import { z } from 'zod';
import { bearer, type Caller, MADE_UP_ADDRESS, type Outcome } from './call.ts';

export const REPORT_PATH = '/_synapse/mxgate/registration';

const synapseSchema = z.object({
  version: z.string(),
  x_forwarded: z.boolean(),
  /** Whom Synapse took the request for the report to come from. */
  client_address: z.string().nullable(),
  local_passwords: z.boolean(),
  registration: z.enum(['closed', 'token', 'threepid', 'open']),
  /** The classes under `modules` and `password_providers`. */
  modules: z.array(z.string()),
  endpoint: z.string(),
});

// The first release has neither `accounts` nor `synapse`.
const reportSchema = z.object({
  passwords: z.boolean(),
  callbacks: z.record(z.string(), z.enum(['allow', 'deny'])),
  login_types: z.record(z.string(), z.array(z.string())),
  accounts: z.boolean().optional(),
  synapse: synapseSchema.optional(),
});

const reachSchema = z.discriminatedUnion('outcome', [
  z.object({ outcome: z.enum(['reached', 'certificate', 'name']) }),
  z.object({ outcome: z.literal('answered'), status: z.int() }),
  z.object({ outcome: z.literal('blocked'), addresses: z.array(z.string()), setting: z.string() }),
  z.object({ outcome: z.literal('failed'), reason: z.string() }),
]);

export type SynapseSettings = z.output<typeof synapseSchema>;

/** What became of a call that Synapse made. `answered` is any reply but the right one. */
export type Reach = z.output<typeof reachSchema>;

/** What the Synapse module says of itself and of Synapse. */
export interface ModuleReport extends z.output<typeof reportSchema> {
  /** Has Synapse make a call. It works only where there is `synapse`. */
  reach(target: { to: 'gateway' } | { to: 'identity'; url: string }): Promise<Reach>;
}

export async function askModule(
  call: Caller,
  secret: string | undefined,
): Promise<{ reply: Outcome; report: ModuleReport | undefined }> {
  const reply = await call(REPORT_PATH, undefined, { ...bearer(secret), 'x-forwarded-for': MADE_UP_ADDRESS });
  const said = reportSchema.safeParse(reply.json).data;
  const reach: ModuleReport['reach'] = async (target) => {
    const { json, summary } = await call(REPORT_PATH, target, bearer(secret));
    return (
      reachSchema.safeParse(json).data ?? { outcome: 'failed', reason: `the module did not try (${summary})` }
    );
  };
  return { reply, report: said && { ...said, reach } };
}
