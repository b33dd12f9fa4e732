/** What a JWT from outside may be signed with: never `none`, and never a shared secret. */
export const SIGNATURE_ALGORITHMS = [
  ...['ES', 'PS', 'RS'].flatMap((family) => [256, 384, 512].map((bits) => family + bits)),
  'EdDSA',
  'Ed25519',
];
