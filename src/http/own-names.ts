import { z } from 'zod';
import { blankable, isHttpUrl } from '../config/values.ts';
import { isServerName } from '../matrix/user-id.ts';

const SERVER_NAME_TOKEN = '%SERVER_NAME%';

/** Under `server`. */
export const nameKeys = {
  name: blankable(
    z.string().trim().refine(isServerName, 'must be a host name such as matrix.example.org.'),
  ).describe('The name that the identity service signs with. Defaults to `matrix.domain`.'),
  publicUrl: blankable(
    z
      .string()
      .trim()
      .refine(
        (url) => isHttpUrl(url.replaceAll(SERVER_NAME_TOKEN, 'name')) && !/[?#@]/.test(url),
        'must be a URL such as https://matrix.example.org, without a query.',
      ),
  ).describe(
    'Where browsers and homeservers reach the identity service and the sign-in page. Defaults to `https://<server.name>`.',
  ),
};

/** What the gateway calls itself in public. */
export interface OwnNames {
  readonly signer: string;
  /** Without a slash at its end. */
  readonly publicUrl: string;
  /** Whether `publicUrl` is only a guess from the domain. */
  readonly isGuessed: boolean;
}

export type NameSettings = z.output<z.ZodObject<typeof nameKeys>>;

export function ownNames(domain: string, { name, publicUrl }: NameSettings): OwnNames {
  const signer = name ?? domain;
  return {
    signer,
    publicUrl: publicUrl?.replaceAll(SERVER_NAME_TOKEN, signer).replace(/\/+$/, '') ?? `https://${signer}`,
    isGuessed: publicUrl === undefined && name === undefined,
  };
}
