import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { targeting } from '../support/command.ts';
import { runDoctor } from '../support/doctor.ts';
import { byName, settingsFrom, startGateway } from '../support/gateway.ts';
import { during, folderWith } from '../support/lifetime.ts';

// test/front-proxies/synapse.test.ts runs a real Synapse on a socket.
describe('a homeserver on a unix socket', () => {
  it.each([
    ['unix:synapse.sock', 'a socket such as unix:/run/synapse.sock'],
    ['unix:/run/', 'a socket such as unix:/run/synapse.sock'],
    ['/run/synapse.sock', 'a socket such as unix:/run/synapse.sock'],
    [`unix:/${'é'.repeat(54)}`, 'over the limit of 107 bytes'],
  ])('cannot be at %s', (address, message) => {
    expect(() => settingsFrom(targeting(address))).toThrow(message);
  });

  it('is named when the socket is missing', async () => {
    const path = join(folderWith(), 'missing.sock');
    const gateway = await during(startGateway(`unix://${path}`));
    expect((await gateway.login(byName('kim'))).status).toBe(502);
    expect(gateway.warnings().join()).toContain(`unix:${path} failed: there is no socket at this path`);
    const { problems } = await runDoctor({ ...targeting(`unix:${path}`), 'server.port': gateway.port });
    expect(problems).toContainEqual(expect.stringMatching(/^fail homeserver: .*no socket at this path/));
  });
});
