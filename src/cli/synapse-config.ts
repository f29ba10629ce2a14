import { stringify } from 'yaml';
import { isHttpUrl } from '../config/values.ts';
import { localGatewayUrl } from '../http/gateway-url.ts';
import { relayPlanOf } from '../modules/relay/plan.ts';
import { loadSettings } from './config-file.ts';
import { EXIT, type ExitStatus, UsageError } from './exit.ts';
import { withStores } from './with-stores.ts';

/** Standard output gets the block and nothing else, so that it can go straight into a file. */
export async function synapseConfig(
  file: string,
  flags: { endpoint?: string; passwords: boolean; json?: boolean },
): Promise<ExitStatus> {
  const { config } = loadSettings(file);
  const endpoint = flags.endpoint ?? localGatewayUrl(config.server);
  if (!isHttpUrl(endpoint))
    throw new UsageError('--endpoint must be a URL that starts with http:// or https://.');

  const { callbacks, login_types } = await withStores(config, ({ modules }) =>
    relayPlanOf(modules.registry, flags.passwords),
  );
  const unlessEmpty = (map: object): object | undefined => (Object.keys(map).length > 0 ? map : undefined);
  const settings = {
    endpoint,
    secret: config.internal.secret,
    passwords: flags.passwords ? undefined : false,
    login_types: unlessEmpty(login_types),
    callbacks: unlessEmpty(callbacks),
  };
  const block = { modules: [{ module: 'mxgate_synapse.Module', config: settings }] };
  // Synapse reads YAML 1.1, in which an unquoted secret such as `no` or `1:20` is not text.
  process.stdout.write(
    flags.json ? `${JSON.stringify(block, null, 2)}\n` : stringify(block, { version: '1.1', lineWidth: 0 }),
  );
  return EXIT.ok;
}
