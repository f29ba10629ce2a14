import { z } from 'zod';
import { StoreFault } from '../../fault.ts';
import { JsonService, type ServiceUrl } from '../shared/json-service.ts';
import type { WordpressSettings } from './settings.ts';

const KEY = 'rest.base';
const REFUSALS = [400, 401, 403];

const tokenReply = z.object({
  token: z.string().min(1),
  user_email: z.string().nullish(),
  user_display_name: z.string().nullish(),
});

export interface SignedIn {
  readonly email: string;
  readonly displayName: string | undefined;
}

/** The token endpoint of the plugin "JWT Authentication for WP REST API". The token itself is thrown away. */
export class JwtPlugin {
  readonly #service: JsonService;
  readonly #target: ServiceUrl;

  static async open({ base, caFile }: WordpressSettings['rest']): Promise<JwtPlugin> {
    const service = await JsonService.open({ ca: { file: caFile, key: 'rest.caFile' } });
    return new JwtPlugin(service, new URL(`${base.replace(/\/+$/, '')}/wp-json/jwt-auth/v1/token`));
  }

  private constructor(service: JsonService, url: URL) {
    this.#service = service;
    this.#target = { url, key: KEY };
  }

  /** Whom WordPress let in, if anyone. */
  async signIn(username: string, password: string, signal: AbortSignal): Promise<SignedIn | undefined> {
    const { status, text } = await this.#service.post(this.#target, { username, password }, signal);
    if (status === 200) return this.#readToken(text);
    if (text.includes('jwt_auth_bad_config')) throw this.#fault('lacks JWT_AUTH_SECRET_KEY in wp-config.php');
    if (REFUSALS.includes(status)) return undefined;
    throw this.#fault(`answered ${status}${status === 404 ? '; is the JWT plugin active?' : ''}`);
  }

  reach(): Promise<void> {
    return this.#service.reach(this.#target);
  }

  close(): Promise<void> {
    return this.#service.close();
  }

  // A site without pretty permalinks answers 200 with its front page, whatever the password.
  #readToken(text: string): SignedIn {
    try {
      const reply = tokenReply.parse(JSON.parse(text));
      return { email: reply.user_email ?? '', displayName: reply.user_display_name ?? undefined };
    } catch {
      throw this.#fault('answered without a token. With plain permalinks, the URL must end in /index.php');
    }
  }

  #fault(clause: string): StoreFault {
    return new StoreFault(KEY, `${this.#target.url.href} ${clause}`);
  }
}
