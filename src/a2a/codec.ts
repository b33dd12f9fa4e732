import type { Codec } from './dialect.js';
import type { Dialect } from './model.js';
import { codec as v03 } from './v03/codec.js';
import { codec as v1 } from './v1/codec.js';

export type { Codec, Operation } from './dialect.js';

export function codecFor(dialect: Dialect): Codec {
  return dialect === '1.0' ? v1 : v03;
}
