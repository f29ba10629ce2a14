import type { JsonObject } from '../matrix/json.ts';
import type { StoredProfile } from '../stores/gather-profile.ts';

/** What a request may be told. */
export interface View {
  /** False for `/displayname`. */
  readonly isWhole: boolean;
  readonly withThreepids: boolean;
}

/** The homeserver's profile, if it has one, with what the stores add. None if they add nothing. */
export function enrich(
  own: JsonObject | undefined,
  stored: StoredProfile,
  view: View,
): JsonObject | undefined {
  const added = Object.entries({
    // Once there is a profile, a missing name or avatar is its owner's choice.
    displayname: !own && stored.displayName,
    avatar_url: !own && view.isWhole && stored.avatarUrl,
    threepids: view.withThreepids && stored.threepids.length > 0 && stored.threepids,
  }).filter(([, value]) => value);
  return added.length > 0 ? { ...own, ...Object.fromEntries(added) } : undefined;
}
