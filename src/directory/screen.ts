import type { RowCheck } from '../modules/row-check.ts';
import type { Results, Row } from './merge.ts';

export interface Screening {
  readonly mayShow: RowCheck;
  readonly requesterId: string;
  readonly limit: number;
  readonly timeoutMs: number;
  /** Aborts when the client leaves. */
  readonly signal?: AbortSignal;
}

/** The first rows that the modules let through. Hidden ones neither shorten the page nor make it `limited`. */
export async function screenResults(
  ranked: Results,
  { mayShow, requesterId, limit, timeoutMs, signal }: Screening,
): Promise<Results> {
  const deadline = performance.now() + timeoutMs;
  const waiting = [...ranked.results];
  const shown: Row[] = [];

  while (waiting.length > 0 && shown.length <= limit && performance.now() < deadline) {
    signal?.throwIfAborted();
    const rows = waiting.splice(0, limit + 1 - shown.length);
    const verdicts = await Promise.all(
      rows.map(({ user_id, display_name, avatar_url }) =>
        mayShow({
          userId: user_id,
          displayName: display_name ?? undefined,
          avatarUrl: avatar_url ?? undefined,
          requesterId,
        }),
      ),
    );
    shown.push(...rows.filter((_, index) => verdicts[index]));
  }
  return {
    ...ranked,
    limited: ranked.limited || shown.length > limit || waiting.length > 0,
    results: shown.slice(0, limit),
  };
}
