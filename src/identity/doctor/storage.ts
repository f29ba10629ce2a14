import { type Diagnosis, fail, ok, warn } from '../../doctor/diagnosis.ts';
import { canCreate, IN_MEMORY, isInMemory, sqliteFile, storageKey } from '../../state/settings.ts';
import { type State, Unavailable } from '../../state/state.ts';
import type { SigningKeys } from '../keys/signing-keys.ts';
import type { IdentitySettings } from '../needs.ts';
import { withStorage } from '../with-storage.ts';

/** It creates no file: the gateway may run as another user. */
export function examineStorage(settings: IdentitySettings): Promise<Diagnosis[]> {
  const { path } = settings.key;
  return withStorage(settings, async (state, keys) => [
    await examineState(state, settings).catch(failing('state')),
    ...(path === undefined || isInMemory(path) ? [] : [await examineKeys(keys, path).catch(failing('keys'))]),
  ]);
}

async function examineState(state: State, { storage }: IdentitySettings): Promise<Diagnosis> {
  const place = storage.backend === 'sqlite' ? sqliteFile(storage) : 'PostgreSQL';
  const mend = `Set ${storageKey(storage)} to a file that mxgate may write.`;
  if (place === IN_MEMORY)
    return warn('state', 'It is in memory, so a restart or reload loses every invite.', mend);

  const invites = await state.useExisting((db) =>
    db.selectFrom('mxgate_invites').select('attempts').execute(),
  );
  if (!invites) {
    return canCreate(place)
      ? ok('state', `${place} will be made when it is first needed.`)
      : warn('state', `${place} cannot be made, so the identity service will answer 503.`, mend);
  }
  const stuck = invites.filter(({ attempts }) => attempts > 1).length;
  const message = `${place} is in order. Invites waiting: ${invites.length}.`;
  return stuck === 0
    ? ok('state', message)
    : warn(
        'state',
        `${message} Failing to be delivered: ${stuck}.`,
        'Look for "Cannot deliver an invite" in the log.',
      );
}

async function examineKeys(keys: SigningKeys, path: string): Promise<Diagnosis> {
  const [current] = await keys.inherited();
  return current
    ? ok('keys', `It signs with ${current.id} from ${path}.`)
    : warn(
        'keys',
        `There is no key at ${path}, so mxgate uses one of its own.`,
        "Point key.path at ma1sd's keys, or remove it.",
      );
}

function failing(check: string): (error: unknown) => Diagnosis {
  return (error) => {
    if (!(error instanceof Unavailable)) throw error;
    return fail(check, 'It cannot be used, so the identity service answers 503.', error.problem);
  };
}
