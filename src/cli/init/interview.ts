import { PRESET_NAMES } from '../../stores/kinds/ldap/presets.ts';
import { askConnection } from './ask-connection.ts';
import { confirm, type Dialogue, Objection, settle } from './dialogue.ts';
import { Directory } from './directory.ts';
import { type Choices, DEFAULT_HOMESERVER, PASSWORD_VARIABLE, settingsOf } from './starting-config.ts';

type TextChoice = 'domain' | 'homeserver' | 'publicUrl' | 'region' | 'preset';

/** Asks for what the flags left open, and tries each answer before the next question. */
export async function interview(dialogue: Dialogue, flags: Choices): Promise<Choices> {
  dialogue.say('Press Enter to take the answer in [brackets]. Ctrl-C stops, and writes nothing.');
  const ask = askerOf(dialogue);
  let choices = await ask(flags, 'domain', "Synapse's server_name, such as example.org");
  choices = await ask(choices, 'homeserver', 'URL where Synapse listens', DEFAULT_HOMESERVER);
  const host = choices.domain?.replace(/^(?:matrix\.)?/, 'matrix.');
  choices = await ask(choices, 'publicUrl', 'URL that clients use', `https://${host}`);
  choices = await ask(choices, 'region', 'Country of your phone numbers, such as GB (empty for none)');
  if (!choices.ldap && (choices.rest || choices.synapseDb)) return choices;

  choices = await askConnection(dialogue, choices);
  if (!choices.ldap) return choices;

  const { account, kind, baseDns } = await askAccount(dialogue, choices);
  if (kind) dialogue.say(`The server is ${kind.title}.`);
  choices = await ask(
    { ...account, preset: account.preset ?? kind?.preset },
    'preset',
    `Kind of server, one of ${PRESET_NAMES.join(', ')}`,
    'openldap',
  );
  if (baseDns.length > 1) dialogue.say('It holds these trees:', ...baseDns.map((dn) => `  ${dn}`));
  return askBaseDn(dialogue, choices, baseDns[0]);
}

function askerOf(dialogue: Dialogue) {
  return (choices: Choices, name: TextChoice, text: string, suggestion?: string): Promise<Choices> =>
    settle(dialogue, { text, suggestion, given: choices[name] }, (answer) => {
      const answered = { ...choices, [name]: answer };
      settingsOf(answered);
      return answered;
    });
}

function askAccount(dialogue: Dialogue, choices: Choices) {
  const question = {
    text: 'Service account, as a DN or as user@domain (empty for anonymous)',
    given: choices.bindDn,
  };
  let mayUseVariable = Boolean(process.env[PASSWORD_VARIABLE]);
  return settle(dialogue, question, async (bindDn) => {
    if (bindDn && mayUseVariable) dialogue.say(`Using the password in ${PASSWORD_VARIABLE}.`);
    const bindPassword = bindDn && !mayUseVariable ? await dialogue.askPassword('Its password: ') : undefined;
    mayUseVariable = false;
    const account = { ...choices, bindDn: bindDn || undefined, bindPassword };
    return { account, ...(await new Directory(account).identify()) };
  });
}

function askBaseDn(dialogue: Dialogue, choices: Choices, suggestion: string | undefined): Promise<Choices> {
  const question = { text: 'Base DN of your people', given: choices.baseDn, suggestion };
  return settle(dialogue, question, async (baseDn) => {
    const answered = { ...choices, baseDn };
    dialogue.say(...(await new Directory(answered).describePeople()));
    if (await confirm(dialogue, 'Let these people log in?', 'yes')) return answered;
    throw new Objection('Name another base DN. To admit only one group, set ldap.groups.require afterwards.');
  });
}
