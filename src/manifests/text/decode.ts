import { isUtf8 } from 'node:buffer';
import { isDeeperThan } from '../../json.js';
import { TextError, tooDeep, type ReadLimits } from './tree.js';

export type ManifestInput = Uint8Array | string | object;

export interface Decoded {
  /** With `\n` line ends and no byte-order mark. */
  text: string;
  error?: TextError;
}

const RESAVE = 'Save the file as UTF-8.';

/** The text of an input. An object's text is its pretty JSON, so that its problems have lines. */
export function decode(input: ManifestInput, limits: ReadLimits): Decoded {
  try {
    const raw = textOf(input, limits);
    const text = tidy(raw);
    const legacy = input instanceof Uint8Array && encodingOf(input) === 'utf-8' && !isUtf8(input);
    return { text, error: legacy ? notUtf8(text) : strayCharacter(text) };
  } catch (error) {
    if (error instanceof TextError) return { text: '', error };
    throw error;
  }
}

function textOf(input: ManifestInput, limits: ReadLimits): string {
  if (input instanceof Uint8Array) {
    checkSize(input.length, limits);
    return decodeBytes(input);
  }
  if (typeof input === 'string') {
    checkSize(Buffer.byteLength(input), limits);
    return input;
  }
  if (isDeeperThan(input, limits.maxJsonDepth)) throw tooDeep(limits);
  checkSize(Buffer.byteLength(stringify(input)), limits);
  return stringify(input, 2);
}

function stringify(input: object, indent?: number): string {
  try {
    return JSON.stringify(input, null, indent) ?? '';
  } catch {
    throw new TextError('The manifest holds a value that JSON cannot express.');
  }
}

function checkSize(bytes: number, { maxManifestBytes }: ReadLimits): void {
  if (bytes <= maxManifestBytes) return;
  throw new TextError(
    `The manifest is ${bytes} bytes, which is over maxManifestBytes (${maxManifestBytes}).`,
  );
}

/** By the byte-order mark, or else by the zero bytes of the first character (YAML 1.2, 5.2). */
function encodingOf([a, b, c, d]: Uint8Array): string {
  if (a === 0 && b === 0) return 'utf-32be';
  if (c === 0 && d === 0 && (b === 0 || (a === 0xff && b === 0xfe))) return 'utf-32le';
  if (a === 0 || (a === 0xfe && b === 0xff)) return 'utf-16be';
  if (b === 0 || (a === 0xff && b === 0xfe)) return 'utf-16le';
  return 'utf-8';
}

function decodeBytes(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    if (encoding.startsWith('utf-32')) return decodeUtf32(bytes, encoding === 'utf-32le');
    return new TextDecoder(encoding, { fatal: encoding !== 'utf-8' }).decode(bytes);
  } catch {
    throw new TextError(`The file starts like ${encoding.toUpperCase()} but is not. ${RESAVE}`);
  }
}

/** TextDecoder has no UTF-32. */
function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = '';
  for (let offset = 0; offset < bytes.length; offset += 4) {
    text += String.fromCodePoint(view.getUint32(offset, littleEndian));
  }
  return text;
}

function tidy(text: string): string {
  const lines = text.replace(/\r\n?/g, '\n').replace(/^\uFEFF+/gm, '');
  const dosEndOfFile = '\u001A';
  return lines.endsWith(dosEndOfFile) ? lines.slice(0, -1) : lines;
}

function notUtf8(text: string): TextError {
  return new TextError(
    `The file is not UTF-8: it is binary, or in a legacy code page such as Windows-1252. ${RESAVE}`,
    text.indexOf('\uFFFD'),
  );
}

function strayCharacter(text: string): TextError | undefined {
  const zero = text.indexOf('\0');
  if (zero >= 0) {
    const message = `The text holds a zero byte: it is binary, or UTF-16 read as UTF-8. ${RESAVE}`;
    return new TextError(message, zero);
  }
  // YAML would quietly take it for part of a key. Inside a block of prose it is only text.
  const key = /^ *[\u00A0\u2003\u3000][^\S\n]*(?:- |"|[\w$-]+:(?:\s|$))/m.exec(text);
  const message = 'The line is indented with a no-break or wide space. Use plain spaces.';
  return key ? new TextError(message, key.index) : undefined;
}
