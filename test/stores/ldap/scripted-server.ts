import net from 'node:net';
import { PagedResultsControl } from 'ldapts';
import { childrenOf, numberOf } from '../../../src/stores/kinds/ldap/ber.ts';
import { serve } from '../../support/recorder.ts';

export const [BIND, SEARCH, EXTENDED] = [0x60, 0x63, 0x77];

/** One BER element, with a four-byte length as Active Directory writes it. */
export function ber(tag: number, ...parts: (Buffer | string)[]): Buffer {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const head = Buffer.from([tag, 0x84, 0, 0, 0, 0]);
  head.writeUInt32BE(content.length, 2);
  return Buffer.concat([head, content]);
}

const text = (value: string) => ber(0x04, value);

export const result = (tag: number, code = 0) => ber(tag, ber(0x0a, Buffer.from([code])), text(''), text(''));
export const bound = (code = 0) => result(0x61, code);
export const entry = (uid: string, more: Record<string, string[]> = {}) =>
  ber(
    0x64,
    text(`uid=${uid}`),
    ber(
      0x30,
      ...Object.entries({ uid: [uid], ...more }).map(([type, values]) =>
        ber(0x30, text(type), ber(0x31, ...values.map(text))),
      ),
    ),
  );

export function done(code = 0, cookie = ''): Buffer {
  const paging = ber(0x04, ber(0x30, ber(0x02, '\0'), text(cookie)));
  return Buffer.concat([result(0x65, code), ber(0xa0, ber(0x30, text(PagedResultsControl.type), paging))]);
}

export const message = (id: number, operation: Buffer) => ber(0x30, ber(0x02, Buffer.from([id])), operation);

export interface Request {
  tag: number;
  text: string;
  socket: net.Socket;
}

/**
 * An LDAP server for what no sound one does on demand. The script returns the operations of its reply,
 * or nothing to let a bind succeed.
 */
export async function startScriptedServer(script: (request: Request) => Buffer[] | undefined) {
  const requests: Request[] = [];
  const server = net.createServer((socket) =>
    socket.on('data', (content) => {
      for (const [id, operation] of childrenOf({ tag: 0, content }).map(childrenOf)) {
        if (![BIND, SEARCH, EXTENDED].includes(operation.tag)) continue;
        const request = { tag: operation.tag, text: content.toString(), socket };
        requests.push(request);
        for (const reply of script(request) ?? [bound()]) socket.write(message(numberOf(id), reply));
      }
    }),
  );
  return { ...(await serve(server)), requests };
}
