import type { Context } from '../../http/exchange.ts';
import type { OwnNames } from '../../http/own-names.ts';
import { isServerName } from '../../matrix/user-id.ts';

/**
 * Where this caller reaches us: the configured URL, or else the host that it has just called.
 * A caller chooses its `Host`, so this must never go into a message to someone else.
 */
export function calledUrl({ publicUrl, isGuessed }: OwnNames, context: Context): string {
  const url = `https://${context.get('host')}`;
  return isGuessed && isServerName(context.get('host')) && URL.canParse(url) ? url : publicUrl;
}
