import { z } from 'zod';
import type { Threepid } from '../../matrix/threepid.ts';
import { type Access, requireSelf } from '../access/access.ts';
import { type Endpoint, post, V2 } from '../api/endpoint.ts';
import { parseParams, readJson, userId } from '../api/params.ts';
import type { SignAssociation } from '../lookup/association.ts';
import type { Bindings } from '../lookup/bindings.ts';
import { sessionKeyIn } from './session-key.ts';
import type { Sessions } from './sessions.ts';

const bindBody = z.object({ mxid: userId });

export interface BindOptions {
  access: Access;
  sessions: Sessions;
  bindings: Bindings;
  signAssociation: SignAssociation;
  afterBind(threepid: Threepid): Promise<void>;
}

export function bindEndpoint({
  access,
  sessions,
  bindings,
  signAssociation,
  afterBind,
}: BindOptions): Endpoint {
  return post(`${V2}/3pid/bind`, async (context) => {
    const user = await access.user(context);
    const body = await readJson(context);
    requireSelf(parseParams(body, bindBody).mxid, user, 'mxid');
    const { threepid } = await sessions.validated(sessionKeyIn(body));

    await bindings.bind(threepid, user);
    await afterBind(threepid);
    return signAssociation(threepid, user);
  });
}
