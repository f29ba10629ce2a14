import { UsageError } from '../exit.ts';
import { type Dialogue, problemsIn } from './dialogue.ts';
import { Directory } from './directory.ts';
import { type Choices, PASSWORD_VARIABLE } from './starting-config.ts';

/** Gets the base DN and the preset from the LDAP server, when there is nobody to ask. */
export async function detect(say: Dialogue['say'], choices: Choices): Promise<Choices> {
  const giveUp = (...problems: readonly string[]): UsageError =>
    new UsageError(
      `Cannot find the base DN: ${problems.join(' ')}\nWith --base-dn and --preset, init does not connect.`,
    );
  if (choices.bindDn && !process.env[PASSWORD_VARIABLE])
    throw giveUp(`the service account's password must be in ${PASSWORD_VARIABLE}.`);

  try {
    const { kind, baseDns } = await new Directory(choices).identify();
    const [baseDn, other] = baseDns;
    if (!baseDn || other) throw giveUp(`the server names ${baseDns.join(' and ') || 'none'}.`);
    const detected = { ...choices, baseDn, preset: choices.preset ?? kind?.preset };
    say(
      `The server is ${kind?.title ?? 'of an unknown kind'}. The base DN is ${baseDn}.`,
      ...(await new Directory(detected).describePeople()),
    );
    return detected;
  } catch (error) {
    throw giveUp(...problemsIn(error));
  }
}
