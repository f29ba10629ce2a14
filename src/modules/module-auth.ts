import { normaliseThreepid, type Threepid } from '../matrix/threepid.ts';
import { localUserId, type UserId } from '../matrix/user-id.ts';
import type { AuthResult } from './api/index.ts';
import type { Json } from './api/matrix.ts';
import { PASSWORD_LOGIN } from './auth-checkers.ts';
import { authResult } from './callback-table.ts';
import type { Registry } from './registry.ts';
import { FAILED } from './runner.ts';

/** Someone whose credentials were right. */
export interface Admitted {
  readonly userId: UserId;
  readonly displayName?: string | undefined;
  /** Absent when they are not known, which is not the same as having none. */
  readonly threepids?: readonly Threepid[] | undefined;
  /** The ID of the checker that wants to hear of the login. */
  readonly afterLogin?: string | undefined;
}

/** `failed` refuses too, but the credentials may have been right. */
export type ModuleVerdict = { module: string } & (
  | { kind: 'accepted'; person: Admitted }
  | { kind: 'refused' | 'failed' }
);

/** Asks the modules about credentials. The first that does not pass decides, and one that fails refuses. */
export class ModuleAuth {
  readonly #registry: Registry;
  readonly #domain: string;
  readonly #region: string | undefined;
  readonly #result: typeof authResult;

  constructor(registry: Registry, domain: string, region: string | undefined) {
    this.#registry = registry;
    this.#domain = domain;
    this.#region = region;
    this.#result = authResult.refine(
      (result) => result.action !== 'accept' || localUserId(result.userId, domain) !== undefined,
      { path: ['userId'], error: `must be a user ID of ${domain}` },
    );
  }

  get checksPasswords(): boolean {
    return this.#registry.checkers.of(PASSWORD_LOGIN).length > 0;
  }

  get checksAddresses(): boolean {
    return this.#registry.has('check3pidAuth');
  }

  async byLoginType(type: string, userId: UserId, given: Json): Promise<ModuleVerdict | undefined> {
    for (const { id, runner, check, afterLogin, fields: names } of this.#registry.checkers.of(type)) {
      if (!names.every((name) => Object.hasOwn(given, name))) return { kind: 'refused', module: runner.name };
      const fields = Object.fromEntries(names.map((name) => [name, given[name]]));
      const result = await runner.run(
        'authCheckers',
        () => check({ userId, fields }),
        this.#result,
        textsIn(fields),
      );
      const verdict = this.#verdictOf(runner.name, result, afterLogin && id);
      if (verdict) return verdict;
    }
    return undefined;
  }

  async byAddress(threepid: Threepid, password: string): Promise<ModuleVerdict | undefined> {
    for (const { module, call } of this.#registry.handlers('check3pidAuth')) {
      const verdict = this.#verdictOf(
        module,
        await call({ ...threepid, password }, [password, threepid.address]),
      );
      if (verdict) return verdict;
    }
    return undefined;
  }

  #verdictOf(
    module: string,
    result: AuthResult | typeof FAILED,
    afterLogin?: string,
  ): ModuleVerdict | undefined {
    if (result === FAILED) return { kind: 'failed', module };
    if (result.action !== 'accept') return result.action === 'deny' ? { kind: 'refused', module } : undefined;

    const userId = localUserId(result.userId, this.#domain);
    if (!userId) return { kind: 'refused', module };
    const threepids = result.threepids?.flatMap((raw) => normaliseThreepid(raw, this.#region) ?? []);
    return {
      kind: 'accepted',
      module,
      person: { userId, displayName: result.displayName, threepids, afterLogin },
    };
  }
}

function textsIn(value: unknown, texts: string[] = []): string[] {
  if (typeof value !== 'object' || value === null) texts.push(String(value));
  else for (const member of Object.values(value)) textsIn(member, texts);
  return texts;
}
