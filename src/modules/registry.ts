import { nearestName } from '../config/key-names.ts';
import { splitUserId } from '../matrix/user-id.ts';
import type { Callbacks } from './api/index.ts';
import { AuthCheckers } from './auth-checkers.ts';
import { type ArgsOf, type CallbackName, isCallbackName, RESULTS, type ResultOf } from './callback-table.ts';
import { invitesIn } from './room-invites.ts';
import type { FAILED, Runner } from './runner.ts';

const ALL_NAMES = [...Object.keys(RESULTS), 'authCheckers'];

/** One module's callback. A call never rejects. */
export interface Handler<Name extends CallbackName> {
  readonly module: string;
  readonly failsOpen: boolean;
  call(args: ArgsOf<Name>, typed?: readonly string[]): Promise<ResultOf<Name> | typeof FAILED>;
}

interface Registered {
  readonly runner: Runner;
  readonly name: CallbackName;
  call(args: unknown): unknown;
}

/** The callbacks of all modules, in the order in which they were registered. */
export class Registry {
  readonly checkers = new AuthCheckers();
  readonly #registered = new Map<CallbackName, Registered[]>();
  readonly #domain: string;

  constructor(domain: string) {
    this.#domain = domain;
  }

  /** @throws Error, whose message is for the module's author. */
  add(runner: Runner, callbacks: Partial<Callbacks>): void {
    if (!callbacks.getUsersForStates !== !callbacks.getInterestedUsers)
      throw new Error('getUsersForStates and getInterestedUsers must be registered together');

    for (const name of namesIn(callbacks)) {
      const callback: unknown = Reflect.get(callbacks, name);
      if (callback === undefined) continue;
      if (name === 'authCheckers') this.checkers.add(runner, callback);
      else if (!isCallbackName(name)) throw new Error(unknownCallback(name));
      else if (typeof callback !== 'function') throw new Error(`${name} must be a function`);
      else this.#add(runner, name, (args) => Reflect.apply(callback, callbacks, [args]));
    }
  }

  /** The callbacks that Synapse has to relay. */
  get names(): CallbackName[] {
    return [...this.#registered.keys()];
  }

  isRemote(userId: string): boolean {
    return splitUserId(userId)?.domain !== this.#domain;
  }

  has(name: CallbackName): boolean {
    return this.#registered.has(name);
  }

  handlers<Name extends CallbackName>(name: Name): Handler<Name>[] {
    return (this.#registered.get(name) ?? []).map((registered) => ({
      module: registered.runner.name,
      failsOpen: registered.runner.failsOpen(name),
      call: (args, typed) =>
        registered.runner.run(registered.name, () => registered.call(args), RESULTS[name], typed),
    }));
  }

  #add(runner: Runner, name: CallbackName, call: (args: unknown) => unknown): void {
    // Synapse has one callback for both, so they share a chain and keep their order.
    const [chain, registered]: [CallbackName, Registered] =
      name === 'userMayCreateRoomWithInvites'
        ? [
            'userMayCreateRoom',
            {
              runner,
              name,
              call: (args: ArgsOf<'userMayCreateRoom'>) =>
                call({ userId: args.userId, ...invitesIn(args.config) }),
            },
          ]
        : [name, { runner, name, call }];
    this.#registered.set(chain, [...(this.#registered.get(chain) ?? []), registered]);
  }
}

// An instance of a class has its callbacks on the prototype, and members of its own that are none.
function namesIn(callbacks: object): string[] {
  const isPlain = [Object.prototype, null].includes(Object.getPrototypeOf(callbacks));
  return isPlain ? Object.keys(callbacks) : callbackNamesIn(callbacks);
}

export function callbackNamesIn(value: unknown): string[] {
  return ALL_NAMES.filter((name) => name in Object(value));
}

function unknownCallback(name: string): string {
  const nearest = nearestName(name, ALL_NAMES);
  return `there is no callback "${name}"${nearest ? `. Did you mean "${nearest}"?` : ''}`;
}
