import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { Agent, buildConnector } from 'undici';
import { errorCode } from '../../../observability/network-error.ts';
import { networkFault, StoreFault } from '../../fault.ts';

const MAX_REPLY_BYTES = 16 * 1024 * 1024;
const CONNECTIONS = 64;

/** A URL, and the config key to blame when it cannot be reached. */
export interface ServiceUrl {
  readonly url: URL;
  readonly key: string;
}

export interface ServiceReply {
  readonly status: number;
  readonly text: string;
}

export interface ServiceOptions {
  headers?: Record<string, string>;
  ca: { file: string | undefined; key: string };
}

/** Posts JSON to a store's HTTP service over pooled connections. Redirects are not followed: they would carry passwords. */
export class JsonService {
  readonly #connect: buildConnector.connector;
  readonly #agent: Agent;
  readonly #options: ServiceOptions;

  static async open(options: ServiceOptions): Promise<JsonService> {
    return new JsonService(
      options,
      options.ca.file === undefined ? undefined : await readFile(options.ca.file),
    );
  }

  private constructor(options: ServiceOptions, ca: Buffer | undefined) {
    this.#options = options;
    this.#connect = buildConnector({ ca });
    this.#agent = new Agent({
      connect: this.#connect,
      connections: CONNECTIONS,
      maxResponseSize: MAX_REPLY_BYTES,
    });
  }

  async post(target: ServiceUrl, body: unknown, signal: AbortSignal): Promise<ServiceReply> {
    const { origin, pathname, search } = target.url;
    const headers = {
      'content-type': 'application/json',
      accept: 'application/json',
      ...this.#options.headers,
    };
    try {
      const reply = await this.#agent.request({
        origin,
        path: pathname + search,
        method: 'POST',
        headers,
        body: JSON.stringify(body),
        signal,
      });
      return { status: reply.statusCode, text: await reply.body.text() };
    } catch (error) {
      throw this.#faultOf(error, target);
    }
  }

  /** Connects, with TLS if the URL has it, and asks nothing. */
  async reach(target: ServiceUrl): Promise<void> {
    const { protocol, host, hostname, port } = target.url;
    try {
      const socket = await promisify(this.#connect)({
        protocol,
        host,
        hostname: hostname.replace(/^\[|\]$/g, ''),
        port,
      });
      socket?.destroy();
    } catch (error) {
      throw this.#faultOf(error, target);
    }
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }

  #faultOf(error: unknown, { url, key }: ServiceUrl): StoreFault {
    if (errorCode(error) === 'UND_ERR_RES_EXCEEDED_MAX_SIZE') {
      return new StoreFault(key, `the reply of ${url.origin} is over the limit of 16 MiB`);
    }
    return networkFault(error, url.origin, { address: key, ca: this.#options.ca.key });
  }
}
