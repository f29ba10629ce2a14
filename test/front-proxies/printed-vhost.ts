import { planVhost, type VhostFlags } from '../../src/cli/vhost/plan.ts';
import { type ProxyName, renderVhost } from '../../src/cli/vhost/render.ts';
import { settingsFrom } from '../support/gateway.ts';

/** What `mxgate vhost` prints for this config. */
export function printedVhost(proxy: ProxyName, config: object, flags: Partial<VhostFlags> = {}): string {
  return renderVhost(proxy, planVhost(settingsFrom(config), { host: 'chat.corp.example', ...flags }));
}
