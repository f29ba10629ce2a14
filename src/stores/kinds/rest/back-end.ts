import type { z } from 'zod';
import { RepeatFilter } from '../../../observability/repeat-filter.ts';
import { StoreFault } from '../../fault.ts';
import type { SourceContext } from '../../kind.ts';
import type { JsonService, ServiceUrl } from '../shared/json-service.ts';
import { readReply } from '../shared/wire.ts';

export interface Endpoint<Reply> {
  readonly url: URL;
  /** Resolves to nothing when the back end said "no" with its status. */
  call(body: unknown, signal: AbortSignal): Promise<Reply | undefined>;
}

export interface EndpointSpec<Reply> {
  /** The key under `endpoints`, and its value. */
  name: string;
  value: string;
  reply: z.ZodType<Reply>;
  /** Whether a status outside 2xx is the back end's way of saying "no", rather than a fault. */
  meansNo(status: number): boolean;
  /** What such a "no" resolves to when it comes with a page, as a proxy's would. */
  ifPage?: Reply;
}

/** The endpoints of one REST back end. */
export class BackEnd {
  readonly #service: JsonService;
  readonly #host: string;
  readonly #context: SourceContext;
  readonly #origins = new Map<string, ServiceUrl>();
  readonly #warnings = new RepeatFilter();

  constructor(service: JsonService, host: string, context: SourceContext) {
    this.#service = service;
    this.#host = host.replace(/\/+$/, '');
    this.#context = context;
  }

  /** None if the endpoint is switched off. */
  endpoint<Reply>({ name, value, reply, meansNo, ifPage }: EndpointSpec<Reply>): Endpoint<Reply> | undefined {
    const isPath = value.startsWith('/');
    if (value === '' || (isPath && this.#host === '')) return undefined;

    const key = `endpoints.${name}`;
    const target = { url: new URL(isPath ? this.#host + value : value), key: isPath ? 'host' : key };
    if (!this.#origins.has(target.url.origin)) this.#origins.set(target.url.origin, target);

    return {
      url: target.url,
      call: async (body, signal) => {
        const { status, text } = await this.#service.post(target, body, signal);
        if (status >= 200 && status < 300) return readReply(text, reply, key);
        if (!meansNo(status))
          throw new StoreFault(
            status === 401 || status === 403 ? 'headers' : key,
            `${key} answered ${status}`,
          );
        if (this.#warnings.isNew(`${key} ${status}`)) {
          this.#context.log.info(
            `${this.#context.key}.${key} answered ${status}, which counts as "no". If it always does, check its path and headers.`,
          );
        }
        return /^\s*[^\s{[]/.test(text) ? ifPage : undefined;
      },
    };
  }

  async check(): Promise<void> {
    await Promise.all([...this.#origins.values()].map((target) => this.#service.reach(target)));
  }
}
