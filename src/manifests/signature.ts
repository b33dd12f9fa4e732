import { createPrivateKey, createPublicKey, sign, verify, type KeyObject } from 'node:crypto';
import canonicalize from 'canonicalize';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { EmbeddedJWK } from 'jose/jwk/embedded';
import { FlattenedSign } from 'jose/jws/flattened/sign';
import { flattenedVerify } from 'jose/jws/flattened/verify';
import type { JWK } from 'jose';
import { LegateError } from '../errors.js';
import { isObject } from '../json.js';
import type { Problem } from './problem.js';
import type { ManifestFormat } from './profile.js';
import type { Manifest, ManifestReport } from './read.js';

const FIELD = 'x-signature';
const JWS_ALGORITHMS = ['EdDSA', 'Ed25519', 'ES256', 'ES384', 'ES512', 'PS256', 'RS256'];

type Document = Record<string, unknown>;

export interface SignatureCheck {
  state: 'unsigned' | 'valid' | 'invalid' | 'unsupported';
  /** RFC 7638, of the key that made a valid signature. It proves nothing until it is pinned. */
  keyThumbprint?: string;
}

/** A copy of the document, signed with an Ed25519 key (PKCS #8 PEM) in place of any signature. */
export async function signManifest(
  document: Document,
  format: ManifestFormat,
  privateKey: KeyObject | string,
): Promise<Document> {
  if (format === 'a2a-card') {
    throw new LegateError(
      'invalid_request',
      'Only ASM and OSSA manifests are signed; the gateway signs cards.',
    );
  }
  const key = signingKey(privateKey);
  const { holder, block, payload } = split(document, format);
  const signature =
    format === 'asm' ? await detachedJws(payload, key) : ossaSignature(payload, key);
  return { ...document, [holder]: { ...block, [FIELD]: signature } };
}

/** Checks the document as it was written, before any `${VAR}` is expanded. */
export async function verifyManifest(
  document: unknown,
  format: ManifestFormat,
): Promise<SignatureCheck> {
  if (!isObject(document)) return { state: 'unsigned' };
  if (format === 'a2a-card') {
    const { signatures } = document;
    return {
      state: Array.isArray(signatures) && signatures.length > 0 ? 'unsupported' : 'unsigned',
    };
  }
  try {
    const { signature, payload } = split(document, format);
    if (signature === undefined) return { state: 'unsigned' };
    return await (format === 'asm'
      ? verifyJws(signature, payload)
      : verifyOssa(signature, payload));
  } catch {
    return { state: 'invalid' };
  }
}

/** The reports, with an error in each whose manifest has changed since it was signed. */
export function withSignatures(
  reports: ManifestReport[],
  file?: string,
): Promise<(ManifestReport & { signature?: SignatureCheck })[]> {
  const checked = reports.map(async (report) => {
    const { manifest } = report;
    if (!manifest) return report;
    const signature = await verifyManifest(manifest.document, manifest.profile.format);
    if (signature.state !== 'invalid') return { ...report, signature };
    return {
      ...report,
      signature,
      valid: false,
      errors: [{ file, ...signatureProblem(manifest) }],
    };
  });
  return Promise.all(checked);
}

export function signatureProblem({ profile, locate }: Manifest): Problem {
  const pointer = `/${holderOf(profile.format)}/${FIELD}`;
  const message = 'does not match the content, which has changed since it was signed';
  return { ...locate(pointer), pointer, message };
}

/** The RFC 7638 thumbprint of a key: a key object, PEM, or a raw Ed25519 key in base64. */
export async function keyThumbprint(key: KeyObject | string): Promise<string> {
  return calculateJwkThumbprint(publicKeyOf(key).export({ format: 'jwk' }) as JWK);
}

function holderOf(format: ManifestFormat): string {
  return format === 'asm' ? 'extensions' : 'metadata';
}

/** The signature, and the RFC 8785 bytes of everything else. */
function split(document: Document, format: ManifestFormat) {
  const holder = holderOf(format);
  const { [holder]: held, ...rest } = document;
  const { [FIELD]: signature, ...block } = isObject(held) ? held : {};
  const unsigned = Object.keys(block).length > 0 ? { ...rest, [holder]: block } : rest;
  return { holder, block, signature, payload: Buffer.from(canonicalize(unsigned) ?? '') };
}

function signingKey(given: KeyObject | string): KeyObject {
  const message = 'The signing key must be a private Ed25519 key in PEM form.';
  let key: KeyObject;
  try {
    key = typeof given === 'string' ? createPrivateKey(given) : given;
  } catch (cause) {
    throw new LegateError('invalid_request', message, { cause });
  }
  if (key.type === 'private' && key.asymmetricKeyType === 'ed25519') return key;
  throw new LegateError('invalid_request', message);
}

function publicKeyOf(key: KeyObject | string): KeyObject {
  if (typeof key !== 'string') return key.type === 'public' ? key : createPublicKey(key);
  if (key.includes('-----BEGIN')) return createPublicKey(key);
  const bytes = Buffer.from(key, 'base64');
  if (bytes.length !== 32) return createPublicKey({ key: bytes, format: 'der', type: 'spki' });
  const jwk = { kty: 'OKP', crv: 'Ed25519', x: bytes.toString('base64url') };
  return createPublicKey({ key: jwk, format: 'jwk' });
}

function ossaSignature(payload: Buffer, key: KeyObject): object {
  const { x = '' } = publicKeyOf(key).export({ format: 'jwk' });
  return {
    type: 'Ed25519',
    value: sign(null, payload, key).toString('base64'),
    publicKey: Buffer.from(x, 'base64url').toString('base64'),
  };
}

async function verifyOssa(signature: unknown, payload: Buffer): Promise<SignatureCheck> {
  if (!isObject(signature)) return { state: 'invalid' };
  const { type, value, publicKey } = signature;
  if (type !== 'Ed25519') return { state: 'unsupported' };
  if (typeof value !== 'string' || typeof publicKey !== 'string') return { state: 'invalid' };
  const key = publicKeyOf(publicKey);
  if (key.asymmetricKeyType !== 'ed25519') return { state: 'invalid' };
  if (!verify(null, payload, key, Buffer.from(value, 'base64'))) return { state: 'invalid' };
  return { state: 'valid', keyThumbprint: await keyThumbprint(key) };
}

/** RFC 7515, appendix F: the compact form with its payload left out. */
async function detachedJws(payload: Buffer, key: KeyObject): Promise<string> {
  const jwk = publicKeyOf(key).export({ format: 'jwk' }) as JWK;
  const jws = await new FlattenedSign(payload).setProtectedHeader({ alg: 'EdDSA', jwk }).sign(key);
  return `${jws.protected}..${jws.signature}`;
}

async function verifyJws(jws: unknown, payload: Buffer): Promise<SignatureCheck> {
  if (typeof jws !== 'string') return { state: 'unsupported' };
  const [, header, signature] = /^([\w-]+)\.\.([\w-]+)$/.exec(jws) ?? [];
  if (!header || !signature) return { state: 'invalid' };
  const { protectedHeader } = await flattenedVerify(
    { protected: header, payload: payload.toString('base64url'), signature },
    EmbeddedJWK,
    { algorithms: JWS_ALGORITHMS },
  );
  return {
    state: 'valid',
    keyThumbprint: await calculateJwkThumbprint(protectedHeader?.jwk ?? {}),
  };
}
