import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '../../scripts/servers/ports.ts';
import { startSynapse } from '../../scripts/servers/synapse.ts';
import { makeCertificates } from '../support/certificates.ts';
import { startTlsFront } from '../support/tls-front.ts';

const UNLIMITED = { per_second: 10_000, burst_count: 10_000 };
// Synapse ignores `ip_range_whitelist` for a server that is named by its address.
const ALL_BUT_LOOPBACK =
  '0.0.0.0/2 64.0.0.0/3 96.0.0.0/4 112.0.0.0/5 120.0.0.0/6 124.0.0.0/7 126.0.0.0/8 128.0.0.0/1 ::/0'.split(
    ' ',
  );

/** Two real Synapses that federate. Each is named by its loopback address, and may call nothing else. */
export async function startPartners(homeSettings: object) {
  const folder = await mkdtemp(join(tmpdir(), 'mxgate-partners-'));
  const certificates = makeCertificates(folder);
  const ports = [await freePort(), await freePort()];
  const fronts = await Promise.all(ports.map((port) => startTlsFront(port, certificates)));

  const [home, partner] = await Promise.all(
    fronts.map(async ({ host }, index) => {
      const settings = {
        server_name: host,
        federation_domain_whitelist: fronts.map((front) => front.host),
        federation_custom_ca_list: [certificates.caFile],
        ip_range_blacklist: ALL_BUT_LOOPBACK,
        push: { enabled: false },
        presence: { enabled: false },
        rc_joins: { local: UNLIMITED, remote: UNLIMITED },
        rc_joins_per_room: UNLIMITED,
        rc_federation: { sleep_limit: 10_000 },
        ...(index === 0 && homeSettings),
      };
      return { name: host, ...(await startSynapse({ port: ports[index], settings })) };
    }),
  );

  async function stop() {
    await Promise.all([home, partner, ...fronts].map((server) => server.stop()));
    await rm(folder, { recursive: true });
  }
  return { home, partner, stop };
}
