import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { addressFor } from '../../src/manifests/address.js';
import { readManifests, requireManifest, type ReadOptions } from '../../src/manifests/read.js';
import type { ManifestInput } from '../../src/manifests/text/decode.js';

export const EXAMPLES = [
  'asm.yaml',
  'ossa.yaml',
  'ossa-workflow.yaml',
  'ossa-legacy.yaml',
  'a2a-card.json',
];

export function exampleText(name: string): string {
  return readFileSync(new URL(`../../agent-card/examples/${name}`, import.meta.url), 'utf8');
}

/** A fresh copy, for a test to change. */
export function example(name: string) {
  return parse(exampleText(name));
}

export function ossaAgent(more: object = {}, metadata: object = {}) {
  return {
    apiVersion: 'ossa/v0.5',
    kind: 'Agent',
    metadata: { name: 'helper', ...metadata },
    ...more,
  };
}

export function manifestOf(input: ManifestInput, options?: ReadOptions) {
  return requireManifest(input, options).manifest;
}

/** The address of a registration that gives none of its own. Only files have an environment. */
export function addressOf(input: ManifestInput, options?: ReadOptions) {
  return addressFor(manifestOf(input, options), { fromFile: options?.env !== undefined });
}

export function errorsOf(input: ManifestInput, options?: ReadOptions) {
  return readManifests(input, options).flatMap((report) => report.errors);
}

/** The pointers that were warned of. */
export function warned(input: ManifestInput, options?: ReadOptions): string[] {
  return requireManifest(input, options).warnings.map((warning) => warning.pointer);
}
