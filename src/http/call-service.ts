import type { JsonObject } from '../matrix/json.ts';
import { parseJsonObject } from '../matrix/json.ts';
import { describeNetworkError } from '../observability/network-error.ts';

const DEADLINE_MS = 10_000;

/** A call in the background to a server that the admin named. It follows no redirect. @throws Error that names the cause */
export async function callService(
  url: string,
  request: RequestInit,
): Promise<{ status: number; json: JsonObject }> {
  try {
    const reply = await fetch(url, {
      ...request,
      redirect: 'manual',
      signal: AbortSignal.timeout(DEADLINE_MS),
    });
    return { status: reply.status, json: parseJsonObject(new Uint8Array(await reply.arrayBuffer())) ?? {} };
  } catch (error) {
    const cause = error instanceof Error ? (error.cause ?? error) : error;
    throw new Error(`${new URL(url).origin} failed: ${describeNetworkError(cause)}.`);
  }
}
