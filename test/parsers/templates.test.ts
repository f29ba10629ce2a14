import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { type MailPart, parseMailTemplate } from '../../src/identity/messages/templates/mime.ts';
import { fill, parseTemplate, type Template } from '../../src/identity/messages/templates/template.ts';
import { damagedText, holds, valueOrRefusal } from './damage.ts';

const HTML = `<!-- it's new --><style>p { margin: 0 }</style><p title='%ROOM_NAME%'>Join %ROOM_NAME%
<a href="https://chat.test/?room=%ROOM_NAME%">here</a></p><script>let a = "<b>";</script>%ROOM_NAME%`;
const MAIL = `Subject: =?utf-8?q?Gr=C3=BC=C3=9Fe?= =?utf-8?b?YXVz?= %ROOM_NAME%
Reply-To: help@%DOMAIN%
Content-Type: multipart/alternative;
 boundary="cut"

--cut
Content-Type: text/plain; charset=iso-8859-1
Content-Transfer-Encoding: quoted-printable

Gr=FC=DFe aus %ROOM_=
NAME%
--cut
Content-Type: text/html

${HTML}
--cut
Content-Type: image/png
Content-Transfer-Encoding: base64

AAEC
--cut--
`;
const SIGNS = [...'<>"\'=%;:?', '\n\n', '<!--', '-->', '<script>', '\n--cut\n', '%ROOM_NAME%', ' onload='];
const ERRORS = /^(must be|has|uses) .*\.$/s;

function templatesIn({ headers, content }: MailPart): Template[] {
  const own = headers.map(({ value }) => value);
  if (Array.isArray(content)) return [...own, ...content.flatMap(templatesIn)];
  return Buffer.isBuffer(content) ? own : [...own, content];
}

function expectInert(template: Template): void {
  const signs = template.format === 'text' ? /[\r\n]/g : /[\r\n<>"']/g;
  const signsWith = (ROOM_NAME: string) => fill(template, { ROOM_NAME }).match(signs);
  expect(signsWith('\r\n"\'><script>')).toEqual(signsWith('plain'));
}

describe('a mail template', () => {
  it('when damaged, is refused or lets no value add a line or markup', () => {
    holds(
      fc.property(damagedText(fc.constant(MAIL), SIGNS), (source) => {
        const mail = valueOrRefusal(() => parseMailTemplate(source), ERRORS);
        if (mail) for (const template of [mail.subject, ...templatesIn(mail.root)]) expectInert(template);
      }),
    );
  });

  it('needs a boundary for its parts', () => {
    expect(() => parseMailTemplate('Subject: a\nContent-Type: multipart/mixed\n\n--undefined\n\na')).toThrow(
      'boundary',
    );
  });

  it('may have many parts, but not nest them without end', () => {
    const open = (level: number) => `Content-Type: multipart/mixed; boundary=b${level}\n\n--b${level}\n`;
    const flat = parseMailTemplate(`Subject: a\n${open(0)}${'\ntext\n--b0\n'.repeat(10_000)}`);
    expect(flat.root.content).toHaveLength(10_001);
    const nested = Array.from({ length: 10_000 }, (_, level) => open(level)).join('');
    expect(() => parseMailTemplate(`Subject: a\n${nested}`)).toThrow('levels deep');
  });
});

describe('an HTML template', () => {
  it('when damaged, is refused or keeps its own text and lets no value add markup', () => {
    holds(
      fc.property(damagedText(fc.constant(HTML), SIGNS), (source) => {
        const template = valueOrRefusal(() => parseTemplate(source, 'html'), ERRORS);
        if (!template) return;
        expect(fill(template, { ROOM_NAME: 'a' })).toBe(source.replaceAll('%ROOM_NAME%', 'a'));
        expectInert(template);
      }),
    );
  });

  it.each(['<b>%ROOM_NAME%</b>', '<!--', 'http://', '<a '])('may have a long run of %j', (run) => {
    const template = parseTemplate(`<p>${run.repeat(50_000)}> %ROOM_ID%`, 'html');
    expect(template.pieces.at(-2)).toEqual({ name: 'ROOM_ID', inUrl: false });
  });
});
