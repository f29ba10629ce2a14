import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { describeWith, SYNAPSE } from '../support/requires.ts';
import { python } from '../synapse/homeserver.ts';

/** In Python, since a process for each picture would be too slow. Any other exception ends the program. */
const DAMAGE_EACH = `
import io, json, random, sys, time, zlib
from collections import Counter
from PIL import Image
from mxgate_synapse.pictures import RefusedPictureError, media_type_of

dice = random.Random(sys.argv[1])
until = time.monotonic() + float(sys.argv[2])

def picture(kind, mode, side=24, **options):
    file = io.BytesIO()
    Image.frombytes("RGB", (side, side), dice.randbytes(side * side * 3)).convert(mode).save(file, kind, **options)
    return file.getvalue()

def with_right_checksums(png):
    start = 8
    while (end := start + 8 + int.from_bytes(png[start : start + 4], "big")) + 4 <= len(png):
        png[end : end + 4] = zlib.crc32(png[start + 4 : end]).to_bytes(4, "big")
        start = end + 4

def outcome(content):
    try:
        media_type = media_type_of(content)
    except RefusedPictureError:
        return "refused"
    try:
        with Image.open(io.BytesIO(content)) as decoded:
            decoded.load()
    except Exception as error:
        return f"accepted, but {error!r}"
    return media_type

sound = [picture("PNG", mode) for mode in ("RGB", "P", "LA")]
sound += [picture("JPEG", "RGB"), picture("JPEG", "L", progressive=True)]
outcomes = Counter()
while outcomes.total() < 1000 or time.monotonic() < until:
    content = bytearray(dice.choice(sound))
    for _ in range(dice.randint(1, 3)):
        at = dice.randrange(dice.choice((40, len(content) + 1)))
        content[at : at + dice.choice((0, 1, 1, 1, 9, 9999))] = dice.randbytes(dice.choice((0, 1, 1, 1, 4)))
    if content.startswith(b"\\x89PNG") and dice.random() < 0.7:
        with_right_checksums(content)
    outcomes[outcome(bytes(content))] += 1
print(json.dumps({"outcomes": sorted(outcomes), "large": outcome(picture("PNG", "RGB", 1500))}))
`;

describeWith([SYNAPSE], 'the picture check', () => {
  it('refuses a damaged picture, or accepts one that can be decoded', async () => {
    const cwd = fileURLToPath(new URL('../../synapse', import.meta.url));
    const { SEED = '8090', FUZZ_SECONDS = '0' } = process.env;
    const { outcomes, large } = JSON.parse(await python(['-c', DAMAGE_EACH, SEED, FUZZ_SECONDS], { cwd }));
    expect(['image/jpeg', 'image/png', 'refused']).toEqual(expect.arrayContaining(outcomes));
    expect(outcomes).toContain('refused');
    expect(large).toBe('image/png');
  });
});
