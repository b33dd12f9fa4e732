import { createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { isObject } from '../json.js';
import { invalidField } from '../validation.js';

const FIELD = 'ephemeralPublicKey';
const MIN_RSA_BITS = 2048;
const PRIVATE_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'oth', 'k', 'priv'];
/** One block and nothing else, since the text is passed on as it came. */
const PUBLIC_PEM =
  /^-----BEGIN (RSA )?PUBLIC KEY-----[A-Za-z0-9+/=\s]+-----END (RSA )?PUBLIC KEY-----$/;

/** The algorithms for each kind of key. The first is assumed when none is named. */
const ALGORITHMS: Record<string, string[]> = {
  prime256v1: ['ES256', 'ECDH-ES'],
  secp384r1: ['ES384', 'ECDH-ES'],
  secp521r1: ['ES512', 'ECDH-ES'],
  secp256k1: ['ES256K'],
  ed25519: ['EdDSA', 'Ed25519'],
  ed448: ['EdDSA', 'Ed448'],
  x25519: ['ECDH-ES', 'X25519'],
  x448: ['ECDH-ES', 'X448'],
  rsa: ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512', 'RSA-OAEP', 'RSA-OAEP-256'],
};

export const KEY_ALGORITHMS = [...new Set(Object.values(ALGORITHMS).flat())];

/** Checks a public key, as a JWK, its JSON or PEM, and answers the algorithm that it is for. */
export function algorithmOfKey(given: string | object, named: string | undefined): string {
  const { key, alg } = parse(given);
  const { namedCurve, modulusLength = MIN_RSA_BITS } = key.asymmetricKeyDetails ?? {};
  const suitable = ALGORITHMS[namedCurve ?? key.asymmetricKeyType ?? ''];
  if (!suitable) throw invalidField(FIELD, 'is of a type that the gateway does not know');
  if (modulusLength < MIN_RSA_BITS) {
    throw invalidField(FIELD, `must have at least ${MIN_RSA_BITS} bits`);
  }
  const allowed = suitable.filter((algorithm) => alg === undefined || algorithm === alg);
  const [assumed] = allowed;
  if (!assumed) throw invalidField(FIELD, 'has an alg that does not suit its type');
  if (named === undefined || allowed.includes(named)) return named ?? assumed;
  throw invalidField('keyAlgorithm', `does not suit the key, which is for ${allowed.join(', ')}`);
}

/** Node would take a private key too and derive its public half, so those are refused first. */
function parse(given: string | object): { key: KeyObject; alg?: unknown } {
  const jwk = typeof given === 'string' ? attempt((): unknown => JSON.parse(given)) : given;
  const text = typeof given === 'string' ? given.trim() : JSON.stringify(given);
  const isPrivate = isObject(jwk) && PRIVATE_MEMBERS.some((member) => member in jwk);
  if (isPrivate || text.includes('PRIVATE KEY')) {
    throw invalidField(FIELD, 'is a private key. Treat it as disclosed, and send a public key');
  }
  const key = attempt(() => {
    if (isObject(jwk)) return createPublicKey({ key: jwk as JsonWebKey, format: 'jwk' });
    return PUBLIC_PEM.test(text) ? createPublicKey(text) : undefined;
  });
  if (!key) throw invalidField(FIELD, 'must be one public key, as a JWK or as PEM');
  return { key, alg: isObject(jwk) ? jwk.alg : undefined };
}

function attempt<Value>(work: () => Value): Value | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
