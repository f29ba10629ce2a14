import { isHttpUrl } from '../config/values.ts';
import { localGatewayUrl } from '../http/gateway-url.ts';
import { relayPlanOf } from '../modules/relay/plan.ts';
import { loadSettings } from './config-file.ts';
import { EXIT, type ExitStatus, UsageError } from './exit.ts';
import { printBlock } from './print-block.ts';
import { synapseProvider } from './sign-in.ts';
import { withStores } from './with-stores.ts';

export async function synapseConfig(
  file: string,
  flags: { endpoint?: string; passwords: boolean; sso?: boolean; json?: boolean },
): Promise<ExitStatus> {
  const { config } = loadSettings(file);
  const endpoint = flags.endpoint ?? localGatewayUrl(config.server);
  if (!isHttpUrl(endpoint))
    throw new UsageError('--endpoint must be a URL that starts with http:// or https://.');

  // Under Matrix Authentication Service, a module that takes passwords stops Synapse.
  const passwords = flags.passwords && config.mas.url === undefined;
  const { callbacks, login_types } = await withStores(config, ({ modules }) =>
    relayPlanOf(modules.registry, passwords),
  );
  const unlessEmpty = (map: object): object | undefined => (Object.keys(map).length > 0 ? map : undefined);
  const settings = {
    endpoint,
    secret: config.internal.secret,
    passwords: passwords ? undefined : false,
    login_types: unlessEmpty(login_types),
    callbacks: unlessEmpty(callbacks),
  };
  const sso = flags.sso ? { oidc_providers: [synapseProvider(config)] } : {};
  printBlock({ modules: [{ module: 'mxgate_synapse.Module', config: settings }], ...sso }, flags);
  return EXIT.ok;
}
