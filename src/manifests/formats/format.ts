import type { Address, ManifestFormat, Profile, Protocol } from '../profile.js';
import type { SchemaFinding } from '../schemas/check.js';
import type { Field } from './field.js';

/** All that a manifest says about reaching its provider, before one protocol is chosen. */
export interface Bindings extends Omit<Address, 'protocol' | 'url'> {
  /** The kind of authentication that each protocol asks for. */
  auth?: Partial<Record<Protocol, string>>;
}

export interface Format {
  id: ManifestFormat;
  /** Paths of versions, which YAML reads as numbers when they are not quoted. */
  versionPaths: string[];
  check(document: unknown): SchemaFinding[];
  /** Absent, with a warning, for a valid document that describes no agent. */
  profile(root: Field): Profile | undefined;
  bindings(root: Field): Bindings;
  /** URLs of the provider that the bindings leave out, and that must not be published either. */
  otherUrls?(root: Field): string[];
}

/** The first scheme that asks for credentials. */
export function authType(...schemes: (string | undefined)[]): string | undefined {
  return schemes.find((scheme) => scheme && !/^(?:none|public)$/i.test(scheme));
}
