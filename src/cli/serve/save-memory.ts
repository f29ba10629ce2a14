import { setFlagsFromString } from 'node:v8';

/** V8's defaults spend memory for speed that the gateway does not gain. */
export function saveMemory(): void {
  // Otherwise garbage may grow to four times the live heap before it is collected.
  setFlagsFromString('--heap-growing-percent=30');
  // Optimising undici's HTTP parser, which is WebAssembly, takes 35 MB for a moment. Node 26 does not need that.
  if (process.versions.node.startsWith('20.')) setFlagsFromString('--liftoff-only');
}
