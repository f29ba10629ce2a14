import { type Command, Option } from 'commander';
import type { Services } from '../../services.ts';
import type { ExitStatus } from '../exit.ts';
import { adopt, relink, sync } from './bulk.ts';
import { link, unlink } from './link.ts';
import { list, show } from './show.ts';
import { withAccounts } from './with-accounts.ts';

/** `mxgate accounts` and its subcommands. */
export function addAccountsCommand(
  program: Command,
  file: () => string,
  finish: (outcome: Promise<ExitStatus>) => Promise<void>,
): void {
  const accounts = program
    .command('accounts')
    .description('show and change which store entry has which account');
  const command = (name: string, description: string): Command =>
    accounts.command(name).description(description).option('--json', 'print JSON');
  const run = (use: (services: Services) => Promise<ExitStatus>): Promise<void> =>
    finish(withAccounts(file(), use));

  command('list', 'list the links')
    .addOption(
      new Option('--status <status>', 'only those with this status').choices(['linked', 'gone', 'conflict']),
    )
    .action((flags) => run((services) => list(services, flags)));

  command('show', 'show the links of one person, and what the stores say of them now')
    .argument('<user>', 'a user ID, or a name in a store')
    .action((user, flags) => run((services) => show(services, user, flags)));

  command('link', 'give a store entry the account of your choice')
    .argument('<name>', "the entry's user name in its store")
    .argument('<user-id>', 'the account, which need not exist yet')
    .option('--store <name>', 'only the entry in this store (default: in every store that has the name)')
    .option('--yes', 'do it although the account belongs or belonged to another entry')
    .action((name, userId, flags) => run((services) => link(services, name, userId, flags)));

  command('unlink', 'make an account an ordinary one of Synapse again')
    .argument('<user-id>', 'the account')
    .action((userId, flags) => run((services) => unlink(services, userId, flags)));

  command('adopt', "link Synapse's existing accounts to the entries that have their names")
    .option('--leavers', 'also close accounts that have no entry and no other way to log in')
    .option('--yes', 'do it, and do not only show it')
    .action((flags) => run((services) => adopt(services, flags)));

  command('relink', 'link accounts again by name, after a rebuilt directory has changed every key')
    .option('--store <name>', 'only this store')
    .option('--leavers', 'also accounts whose person left before the others')
    .option('--yes', 'do it, and do not only show it')
    .action((flags) => run((services) => relink(services, flags)));

  command('sync', 'ask the stores now who has left, come back or changed, and tell Synapse')
    .option('--yes', 'believe a store in which most people have vanished')
    .action((flags) => run((services) => sync(services, flags)));
}
