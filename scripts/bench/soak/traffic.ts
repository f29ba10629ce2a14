import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { errorMessage } from '../../../src/observability/network-error.ts';
import type { Answer, Job } from './work.ts';

const HANG_MS = 30_000;

/** A neighbour's time away, with the time that the gateway may take to notice its return. */
export interface Absence {
  readonly of: 'store' | 'redis' | 'worker';
  readonly from: number;
  until: number;
}

/** Sends jobs to the gateway and judges every answer. An error is honest only during the fault that explains it. */
export class Traffic {
  readonly counts = { right: 0, outage: 0, cutOff: 0 };
  readonly wrong: string[] = [];
  readonly absences: Absence[] = [];
  longestMs = 0;
  readonly #port: number;
  readonly #agent = new Agent({ keepAlive: true, scheduling: 'fifo' });
  readonly #open = new Set<Promise<void>>();
  #sent = 0;

  constructor(port: number) {
    this.#port = port;
  }

  get open(): number {
    return this.#open.size;
  }

  send(job: Job): void {
    const sending = this.#judge(job).finally(() => this.#open.delete(sending));
    this.#open.add(sending);
  }

  /** Waits for the answers that are still to come, and closes its connections. */
  async finish(): Promise<void> {
    await Promise.all(this.#open);
    this.#agent.destroy();
  }

  async #judge(job: Job): Promise<void> {
    const start = performance.now();
    const wasAway = (neighbour: Absence['of']): boolean =>
      this.absences.some(
        ({ of, from, until }) => of === neighbour && from <= performance.now() && until >= start,
      );
    const signal = AbortSignal.timeout(HANG_MS);
    try {
      const answer = await this.#post(job, signal);
      const verdict = job.judge(answer);
      if (verdict === 'right' || (verdict === 'outage' && wasAway('store'))) this.counts[verdict]++;
      else this.wrong.push(`${job.kind}: ${answer.status} ${answer.text.slice(0, 200)}`);
    } catch (error) {
      if (!signal.aborted && wasAway('worker')) this.counts.cutOff++;
      else this.wrong.push(`${job.kind}: ${signal.aborted ? 'no answer' : errorMessage(error)}`);
    }
    this.longestMs = Math.max(this.longestMs, performance.now() - start);
  }

  #post({ path, body }: Job, signal: AbortSignal): Promise<Answer> {
    // Some requests come on a connection of their own, so that new connections meet every fault too.
    const agent = this.#sent++ % 4 === 0 ? false : this.#agent;
    const headers = { authorization: 'Bearer soak' };
    return new Promise((resolve, reject) => {
      request(
        { host: '127.0.0.1', port: this.#port, method: 'POST', path, headers, agent, signal },
        (reply) => text(reply).then((text) => resolve({ status: reply.statusCode ?? 0, text }), reject),
      )
        .on('error', reject)
        .end(JSON.stringify(body));
    });
  }
}
