import { statSync } from 'node:fs';
import { dirname } from 'node:path';

interface Options {
  method: string;
  headers: Record<string, string>;
  body?: string | undefined;
  redirect?: 'manual';
  signal: AbortSignal;
}

type Reply = Pick<Response, 'status' | 'arrayBuffer'> & { headers: Pick<Headers, 'get' | 'has'> };

/** As `fetch`, and it also takes a socket's address with a path after it: `unix:/run/synapse.sock/_matrix/...`. */
export async function fetchAt(url: string, options: Options): Promise<Reply> {
  if (!url.startsWith('unix:')) return fetch(url, options);

  const whole = url.slice('unix:'.length);
  const socketPath = socketAbove(whole);
  const undici = await import('undici');
  return undici.fetch(`http://localhost${whole.slice(socketPath.length)}`, {
    ...options,
    // A socket has no client address, and Synapse needs one for its rate limits.
    headers: { 'X-Forwarded-For': '127.0.0.1', ...options.headers },
    dispatcher: new undici.Agent({ connect: { socketPath }, pipelining: 0 }),
  });
}

// A socket is no folder, so only one part of the path can be it.
function socketAbove(whole: string): string {
  for (let path = whole; path !== dirname(path); path = dirname(path)) {
    try {
      if (statSync(path).isSocket()) return path;
    } catch {}
  }
  throw new Error('there is no socket at this path');
}
