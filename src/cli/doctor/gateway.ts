import { z } from 'zod';
import { bearer, type Caller, call } from '../../doctor/call.ts';
import { type Diagnosis, fail, ok, warn } from '../../doctor/diagnosis.ts';
import { CONFIG_PATH, digestsOf, STORE_PATH } from '../../doctor/gateway-routes.ts';
import { localGatewayUrl } from '../../http/gateway-url.ts';
import { errorCode } from '../../observability/network-error.ts';
import { effectiveSettings, type Settings } from '../../settings.ts';
import { VERSION } from '../../version.ts';
import { otherDatabaseIn } from '../same-database.ts';

const CHECK = 'gateway';
const DEADLINE_MS = 5000;
const RESTART = 'Restart mxgate, so that it runs with this config file.';

const versionSchema = z.object({ server: z.object({ name: z.string(), version: z.string() }) });

export interface RunningGateway {
  readonly call: Caller;
  /** Why it cannot use the store with this name, if it cannot. */
  troubleWith(store: string): Promise<string | undefined>;
}

/** Returns the gateway, if it runs and lets `doctor` ask it. */
export async function* examineGateway(
  config: Settings,
): AsyncGenerator<Diagnosis, RunningGateway | undefined> {
  if (config.server.port === 0) {
    yield fail(CHECK, 'server.port is 0, so nobody knows where mxgate listens.', 'Set server.port.');
    return undefined;
  }
  const url = localGatewayUrl(config.server);
  const hello = await call(`${url}/version`, undefined, {}, DEADLINE_MS);
  const server = versionSchema.safeParse(hello.json).data?.server;
  if (errorCode(hello.error) === 'ECONNREFUSED') {
    const fix = 'Start mxgate. If it runs in a container or on another machine, run doctor there.';
    yield fail(CHECK, `mxgate is not running at ${url}.`, fix);
    return undefined;
  }
  if (hello.status === 0) {
    const fix =
      'mxgate may be frozen: read its log, and restart it. If that does not help, check server.hostname and server.port.';
    yield fail(CHECK, `mxgate does not answer at ${url}: ${hello.summary}.`, fix);
    return undefined;
  }
  if (server?.name !== 'mxgate') {
    const fix = 'Stop that program or change server.port. Then start mxgate.';
    yield fail(CHECK, `${server?.name ?? 'Another program'} listens at ${url}, not mxgate.`, fix);
    return undefined;
  }

  const { secret } = config.internal;
  const ask: Caller = (path, body) => call(url + path, body, bearer(secret));
  const running = await ask(CONFIG_PATH, {});
  if (running.status === 403) {
    yield secret === undefined
      ? fail(
          CHECK,
          `mxgate at ${url} refuses doctor. It runs with an internal.secret, or internal.allowedCidr lacks this machine.`,
          'Set internal.secret, give the Synapse module the same secret, and restart both.',
        )
      : fail(CHECK, `mxgate at ${url} runs with another internal.secret than this config file has.`, RESTART);
    return undefined;
  }

  const differing = Object.entries(digestsOf(effectiveSettings(config))).flatMap(([key, digest]) =>
    running.json[key] === digest ? [] : key,
  );
  if (server.version !== VERSION || running.status === 404) {
    const message = `mxgate at ${url} runs another release (${server.version}) than this command.`;
    yield warn(CHECK, message, 'Restart mxgate, so that it runs the installed release.');
  } else if (running.status !== 200) {
    yield fail(CHECK, `mxgate at ${url} fails: ${running.summary}.`, "Read mxgate's log, and restart it.");
  } else if (differing.length > 0) {
    const message = `mxgate at ${url} runs with other settings than this config file has, in: ${differing.join(', ')}.`;
    yield warn(CHECK, message, `${RESTART} If it does, give doctor the same environment variables.`);
  } else {
    yield ok(CHECK, `mxgate ${VERSION} runs at ${url} with this config.`);
  }

  const other = otherDatabaseIn(running.json, config.storage);
  if (other) yield fail(CHECK, other.problem, other.fix);

  return {
    call: ask,
    async troubleWith(name) {
      const { status, summary, json } = await ask(STORE_PATH, { name });
      if (status === 0) return summary;
      return typeof json.trouble === 'string' ? json.trouble : undefined;
    },
  };
}
