import { randomFillSync } from 'node:crypto';

const SECRET_BYTES = 32;
/** A call for random bytes costs the same for one secret as for many, so they are drawn ahead. */
const pool = Buffer.alloc(SECRET_BYTES * 128);
let used = pool.length;

/** 256 random bits, in base64url. */
export function randomSecret(): string {
  if (used === pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  used += SECRET_BYTES;
  return pool.toString('base64url', used - SECRET_BYTES, used);
}
