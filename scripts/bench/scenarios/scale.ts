import { type Bench, searching } from '../bench.ts';
import { type Directory, startDirectory } from '../directory.ts';
import { compare, median } from '../load.ts';
import { round } from '../report.ts';
import { indexSeconds, memoryMb, type OwnSubject, startGateway } from '../subjects.ts';

/** Search with ten times the people. */
export async function scale({ report, scratch, seconds, homeserver, directory, keep }: Bench): Promise<void> {
  const large = await keep(startDirectory(directory.people.length * 10, scratch));

  async function buildThrice({
    block,
  }: Directory): Promise<{ gateway: OwnSubject; buildSeconds: number; memory: number }> {
    const times: number[] = [];
    for (;;) {
      const gateway = await keep(
        startGateway(homeserver, scratch, { ldap: { ...block, 'index.refresh': '30m' } }),
      );
      times.push(await indexSeconds(gateway));
      if (times.length === 3) return { gateway, buildSeconds: median(times), memory: memoryMb(gateway) };
      await gateway.daemon.stop();
    }
  }
  const [few, many] = [await buildThrice(directory), await buildThrice(large)];
  const of = await compare(
    { few: [few.gateway, searching(directory)], many: [many.gateway, searching(large)] },
    seconds,
  );

  report.figures(`Search, ${round(large.people.length)} people`, of('many'));
  const growth = (what: string, unit: string, from: number, to: number, most: number): void =>
    report.target(
      `${what}, with ten times the people`,
      `${round(to / from)} times (${round(from)} to ${round(to)} ${unit})`,
      `at most ${most} times`,
      to / from <= most,
    );
  growth('Search p99', 'ms', of('few').p99, of('many').p99, 3);
  growth('Time to list and index', 's', few.buildSeconds, many.buildSeconds, 12);
  growth('Memory after indexing', 'MB', few.memory, many.memory, 12);
}
