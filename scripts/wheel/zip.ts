import { crc32, deflateRawSync } from 'node:zlib';

const SIGNATURE = { file: 0x04034b50, listing: 0x02014b50, end: 0x06054b50 };
const VERSION_2_0 = 20;
const MADE_ON_UNIX = 3 << 8;
const UTF_8_NAMES = 1 << 11;
const DEFLATE = 8;
// 1 January 1980 for every file, so that the same files give the same archive.
const [TIME, DATE] = [0, 0x21];
const READABLE_FILE = 0o100644 * 0x10000;

/** @see https://pkware.cachefly.net/webdocs/casestudies/APPNOTE.TXT */
export function zip(files: ReadonlyMap<string, Buffer>): Buffer {
  const records: Buffer[] = [];
  const listing: Buffer[] = [];
  let offset = 0;
  for (const [path, content] of files) {
    const name = Buffer.from(path);
    const packed = deflateRawSync(content);
    const header = Buffer.concat([
      shorts(VERSION_2_0, UTF_8_NAMES, DEFLATE, TIME, DATE),
      longs(crc32(content), packed.length, content.length),
      shorts(name.length, 0),
    ]);
    const record = Buffer.concat([longs(SIGNATURE.file), header, name, packed]);
    records.push(record);
    listing.push(longs(SIGNATURE.listing), shorts(MADE_ON_UNIX | VERSION_2_0), header);
    listing.push(shorts(0, 0, 0), longs(READABLE_FILE, offset), name);
    offset += record.length;
  }
  const directory = Buffer.concat(listing);
  const end = [shorts(0, 0, files.size, files.size), longs(directory.length, offset), shorts(0)];
  return Buffer.concat([...records, directory, longs(SIGNATURE.end), ...end]);
}

function shorts(...values: number[]): Buffer {
  return littleEndian(2, values);
}

function longs(...values: number[]): Buffer {
  return littleEndian(4, values);
}

function littleEndian(width: number, values: readonly number[]): Buffer {
  const bytes = Buffer.alloc(width * values.length);
  for (const [index, value] of values.entries()) bytes.writeUIntLE(value, index * width, width);
  return bytes;
}
