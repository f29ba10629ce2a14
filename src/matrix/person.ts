import type { Threepid } from './threepid.ts';
import type { UserId } from './user-id.ts';

/** Someone as the features see them: one canonical ID, and addresses in their normal form. */
export interface Person {
  readonly userId: UserId;
  /** The permanent key of the store's entry, if it has one. It is unique within that store only. */
  readonly key?: string | undefined;
  readonly displayName?: string | undefined;
  /** Always an `mxc://` URI. */
  readonly avatarUrl?: string | undefined;
  readonly threepids: readonly Threepid[];
  readonly roles: readonly string[];
  /** Further values that search matches, such as a department. */
  readonly keywords: readonly string[];
  /** Rows from an index come with the text that they matched, so that ranking need not fold it again. */
  readonly searchText?: string | undefined;
}
