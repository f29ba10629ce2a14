import { type Attack, attacksOn } from '../../hostile/attacks.ts';
import { everyFeature } from '../../hostile/config.ts';
import { startNeighbours } from '../../hostile/neighbours.ts';
import { requestOf, type Sample } from '../../hostile/sample.ts';
import { samplesFor } from '../../hostile/samples.ts';
import { send } from '../../hostile/wire.ts';
import type { Bench } from '../bench.ts';
import { round } from '../report.ts';
import { exactCpuMs, startGateway } from '../subjects.ts';

const EFFORT = { draws: 2, chunks: 64_000, addresses: 10_000 };

const TARGETS_MS = {
  'one request': 20,
  'a callback from Synapse, which needs the secret': 20,
  'a body of 64 KB in chunks of one byte': 20,
  'a bulk lookup by hash': 100,
  'a bulk lookup in plain text': 100,
};

function kindOf({ path, bulk, body }: Sample, { request }: Attack): keyof typeof TARGETS_MS {
  if (request.isChunked) return 'a body of 64 KB in chunks of one byte';
  if (path.startsWith('/_matrix-internal/modules/')) return 'a callback from Synapse, which needs the secret';
  if (!bulk) return 'one request';
  return body?.algorithm === 'sha256' ? 'a bulk lookup by hash' : 'a bulk lookup in plain text';
}

/** The most CPU time that one request can cost, over the hostile input that the tests send to every route. */
export async function hostileInput({ report, scratch, homeserver, keep }: Bench): Promise<void> {
  const neighbours = await startNeighbours();
  const gateway = await keep(startGateway(homeserver, scratch, everyFeature(neighbours)));
  const samples = await samplesFor(gateway.port, neighbours);

  async function time({ name, request }: Attack): Promise<number> {
    const before = exactCpuMs(gateway);
    const { status } = await send(gateway.port, request);
    if (status === 0 || status === 500) throw new Error(`${name}: status ${status}`);
    return exactCpuMs(gateway) - before;
  }

  const worst = new Map<string, number>();
  for (const sample of samples) await send(gateway.port, requestOf(sample));
  for (const [seed, sample] of samples.entries()) {
    for (const attack of attacksOn(sample, seed, EFFORT)) {
      const kind = kindOf(sample, attack);
      const record = worst.get(kind) ?? 0;
      const first = await time(attack);
      if (first <= record) continue;
      // A single timing may include the compiler, or collecting the garbage of earlier requests.
      const [, median = first] = [first, await time(attack), await time(attack)].sort((a, b) => a - b);
      if (median <= record) continue;
      console.error(`${round(median)} ms: ${attack.name}`);
      worst.set(kind, median);
    }
  }

  for (const [kind, target] of Object.entries(TARGETS_MS)) {
    const ms = worst.get(kind) ?? Number.NaN;
    report.target(`Worst CPU time for ${kind}`, `${round(ms)} ms`, `under ${target} ms`, ms < target);
  }
  await neighbours.stop();
}
