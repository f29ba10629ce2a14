import type { Bench } from '../bench.ts';
import { drive, type Figures, FORWARDING, medianFigures } from '../load.ts';
import { round } from '../report.ts';
import { indexSeconds, peakMb, startGateway } from '../subjects.ts';

/** Forwarding while the index is rebuilt without a pause. Each round spans a whole rebuild. */
export async function refresh({
  report,
  scratch,
  seconds,
  homeserver,
  directory,
  keep,
}: Bench): Promise<void> {
  async function measure(pause: string): Promise<Figures & { peak: number }> {
    const ldap = { ...directory.block, 'index.refresh': pause };
    const gateway = await keep(startGateway(homeserver, scratch, { ldap, 'logging.app': 'debug' }));
    const builds = (): number => gateway.daemon.output().split('Indexed').length;
    const roundSeconds = Math.max(seconds, 3 * (await indexSeconds(gateway)));
    await drive(gateway, FORWARDING, seconds);

    const before = builds();
    const rounds = [];
    for (const _ of [1, 2, 3]) rounds.push(await drive(gateway, FORWARDING, roundSeconds));
    console.error(`${builds() - before} rebuilds ended during these rounds`);
    const peak = peakMb(gateway);
    await gateway.daemon.stop();
    return { ...medianFigures(rounds), peak };
  }

  const [usual, during] = [await measure('30m'), await measure('1ms')];
  report.figures('Forwarding during refreshes', during);
  const ratio = during.p99 / usual.p99;
  report.target(
    'Forwarding p99 during a refresh',
    `${round(ratio)} times (${round(usual.p99)} to ${round(during.p99)} ms)`,
    'at most 2 times',
    ratio <= 2,
  );
  report.target('Peak memory that refreshes add', `${round(during.peak - usual.peak)} MB`);
}
