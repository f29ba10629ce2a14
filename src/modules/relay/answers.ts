import { z } from 'zod';
import type { Accounts } from '../../accounts/accounts.ts';
import { listOf } from '../../http/list-of.ts';
import {
  type ArgsOf,
  afterLoginResult,
  type CallbackName,
  json,
  presenceState,
  threepid,
} from '../callback-table.ts';
import { type CheckName, runAll, runChecks } from '../chains.ts';
import type { Registry } from '../registry.ts';
import { FAILED } from '../runner.ts';
import { originOf } from './account-origin.ts';
import { event, id, maybeText, requests, roomState } from './arguments.ts';
import { checkEvent, editRoomConfig, mergeInterests, mergeRecipients } from './combine.ts';

/** Answers one callback of Synapse's for all modules together. @throws ZodError if the arguments are wrong. */
export type Answer = (args: unknown) => Promise<object>;

const ALLOW = { action: 'allow' };

/** `userMayCreateRoomWithInvites` is part of `userMayCreateRoom`, and passwords take the routes of login/. */
type Relayed = Exclude<CallbackName, 'userMayCreateRoomWithInvites' | 'check3pidAuth'> | 'afterLogin';

export function createAnswers(registry: Registry, accounts: Accounts): Record<Relayed, Answer> {
  function answer<Args>(schema: z.ZodType<Args>, decide: (args: Args) => Promise<object>): Answer {
    return (args) => decide(schema.parse(args));
  }
  function check<Name extends CheckName>(name: Name, schema: z.ZodType<ArgsOf<Name>>): Answer {
    return answer(schema, async (args) => (await runChecks(registry, name, args)).decisive ?? ALLOW);
  }
  function notify<Name extends CallbackName>(name: Name, schema: z.ZodType<ArgsOf<Name>>): Answer {
    return answer(schema, (args) => runAll(registry, name, args).then(() => ({})));
  }

  return {
    afterLogin: answer(z.object({ checker: id, userId: id, deviceId: id }), async ({ checker, ...login }) => {
      const found = registry.checkers.withId(checker);
      const result = await found?.runner.run('afterLogin', () => found.afterLogin?.(login), afterLoginResult);
      return result === FAILED ? {} : { ...result };
    }),
    onLoggedOut: notify('onLoggedOut', z.object({ userId: id, deviceId: maybeText })),

    checkEventForSpam: answer(z.object({ event }), async (args) => {
      // Another server sends an event only once, so a failure would lose it.
      // A member event comes here only from another server, even if its sender is ours.
      const mustNotFail = registry.isRemote(args.event.sender) || args.event.type === 'm.room.member';
      return (await runChecks(registry, 'checkEventForSpam', args, { mustNotFail })).decisive ?? ALLOW;
    }),
    userMayJoinRoom: check('userMayJoinRoom', z.object({ userId: id, roomId: id, isInvited: z.boolean() })),
    userMayInvite: check('userMayInvite', z.object({ inviter: id, invitee: id, roomId: id })),
    userMaySend3pidInvite: check('userMaySend3pidInvite', threepid.extend({ inviter: id, roomId: id })),
    userMayCreateRoom: check('userMayCreateRoom', z.object({ userId: id, config: json })),
    userMayCreateRoomAlias: check('userMayCreateRoomAlias', z.object({ userId: id, alias: id })),
    userMayPublishRoom: check('userMayPublishRoom', z.object({ userId: id, roomId: id })),
    checkUsernameForSpam: check(
      'checkUsernameForSpam',
      z.object({ userId: id, displayName: maybeText, avatarUrl: maybeText, requesterId: id }),
    ),
    checkRegistrationForSpam: check(
      'checkRegistrationForSpam',
      z.object({ username: maybeText, email: maybeText, requests, authProviderId: maybeText }),
    ),
    checkLoginForSpam: check(
      'checkLoginForSpam',
      z.object({
        userId: id,
        deviceId: maybeText,
        deviceName: maybeText,
        requests,
        authProviderId: maybeText,
      }),
    ),
    checkMediaFileForSpam: check(
      'checkMediaFileForSpam',
      z.object({
        bytes: z.instanceof(Uint8Array),
        fileId: id,
        serverName: maybeText,
        isThumbnail: z.boolean(),
      }),
    ),

    checkEventAllowed: answer(z.object({ event, ...roomState }), (args) => checkEvent(registry, args)),
    onCreateRoom: answer(z.object({ userId: id, isAdmin: z.boolean(), config: json }), (args) =>
      editRoomConfig(registry, args),
    ),
    checkThreepidCanBeInvited: check('checkThreepidCanBeInvited', threepid.extend(roomState)),
    checkVisibilityCanBeModified: check(
      'checkVisibilityCanBeModified',
      z.object({ roomId: id, visibility: z.string(), ...roomState }),
    ),
    onNewEvent: notify('onNewEvent', z.object({ event, ...roomState })),

    getUsersForStates: answer(
      z.object({ states: listOf(presenceState.extend({ statusMessage: maybeText })) }),
      (args) => mergeRecipients(registry, args),
    ),
    getInterestedUsers: answer(z.object({ userId: id }), (args) => mergeInterests(registry, args)),

    isUserExpired: answer(
      z.object({
        userId: id,
        store: maybeText,
        hasOwnCredentials: z.boolean(),
      }),
      async (account) => {
        const { store, hasLeft, isInDoubt } = await originOf(account, accounts);
        const { decisive, skipped } = await runChecks(registry, 'isUserExpired', {
          userId: account.userId,
          store,
          hasLeft: hasLeft || undefined,
        });
        // Synapse notes this down as the mark of an account that has no way in of its own.
        const noted = account.store !== undefined || !account.hasOwnCredentials ? store : undefined;
        // `unknown` leaves the last verdict standing, so that an outage lets no leaver back in.
        return { ...(decisive ?? (skipped || isInDoubt ? { action: 'unknown' } : ALLOW)), store: noted };
      },
    ),
    onUserRegistration: notify('onUserRegistration', z.object({ userId: id })),
  };
}
