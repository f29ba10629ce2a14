import { z } from 'zod';
import { callService } from '../http/call-service.ts';

// MAS gives a token five minutes.
const TOKEN_REUSE_MS = 60_000;

const userReply = z.object({
  data: z.object({
    id: z.string().regex(/^\w+$/),
    attributes: z.object({ locked_at: z.string().nullish() }),
  }),
});

export interface MasUser {
  readonly id: string;
  readonly lockedAt: string | undefined;
}

export interface AdminClient {
  readonly clientId: string;
  readonly clientSecret: string;
  readonly tokenOrigin: string;
  readonly apiOrigin: string;
}

/**
 * The calls that mxgate makes to MAS's admin API. Each throws an Error that says what to fix.
 * @see https://element-hq.github.io/matrix-authentication-service/topics/admin-api.html
 */
export class AdminApi {
  readonly #client: AdminClient;
  #token: { value: string; until: number } | undefined;

  constructor(client: AdminClient) {
    this.#client = client;
  }

  async findUser(localpart: string): Promise<MasUser | undefined> {
    const reply = await this.#call('GET', `users/by-username/${encodeURIComponent(localpart)}`);
    // A listener without the admin API answers 404 too, but not in the API's own form.
    return reply.status === 404 && Array.isArray(reply.json.errors) ? undefined : userIn(reply);
  }

  async setLocked({ id }: MasUser, isLocked: boolean): Promise<MasUser> {
    return userIn(await this.#call('POST', `users/${id}/${isLocked ? 'lock' : 'unlock'}`));
  }

  async #call(method: string, path: string): ReturnType<typeof callService> {
    const headers = { authorization: `Bearer ${await this.#accessToken()}` };
    const reply = await callService(`${this.#client.apiOrigin}/api/admin/v1/${path}`, { method, headers });
    if (reply.status === 401) this.#token = undefined;
    return reply;
  }

  async #accessToken(): Promise<string> {
    if (this.#token && performance.now() < this.#token.until) return this.#token.value;
    const { clientId, clientSecret, tokenOrigin } = this.#client;
    const credentials = Buffer.from([clientId, clientSecret].map(encodeURIComponent).join(':')).toString(
      'base64',
    );
    const { status, json } = await callService(`${tokenOrigin}/oauth2/token`, {
      method: 'POST',
      headers: { authorization: `Basic ${credentials}` },
      body: new URLSearchParams({ grant_type: 'client_credentials', scope: 'urn:mas:admin' }),
    });
    if (typeof json.access_token !== 'string') {
      throw new Error(
        `MAS refused the admin client with status ${status}. Put "clients" and "policy" from "mxgate mas-config" into MAS's config.`,
      );
    }
    this.#token = { value: json.access_token, until: performance.now() + TOKEN_REUSE_MS };
    return json.access_token;
  }
}

function userIn({ status, json }: Awaited<ReturnType<typeof callService>>): MasUser {
  const user = status === 200 ? userReply.safeParse(json).data?.data : undefined;
  if (user) return { id: user.id, lockedAt: user.attributes.locked_at ?? undefined };
  const fix =
    status === 404 ? ' Add the resource adminapi to a listener of MAS, and check mas.admin.url.' : '';
  throw new Error(`MAS's admin API answered ${status}.${fix}`);
}
