import type { ManifestFormat } from '../profile.js';
import { a2aCard } from './a2a-card.js';
import { asm } from './asm.js';
import type { Format } from './format.js';
import { legacy } from './legacy.js';
import { ossa } from './ossa.js';

export const FORMATS: Record<ManifestFormat, Format> = {
  asm,
  ossa,
  'ossa-legacy': legacy,
  'a2a-card': a2aCard,
};

/** Goes by shape, since the version that a file states says little about its generation. */
export function detectFormat(document: Record<string, unknown>): Format | undefined {
  const has = (...keys: string[]) => keys.some((key) => Object.hasOwn(document, key));
  if (has('ossaVersion') && (has('agent') || !has('kind'))) return legacy;
  if (has('manifestVersion', 'offer')) return asm;
  if (has('apiVersion', 'kind', 'spec')) return ossa;
  if (has('skills', 'supportedInterfaces', 'defaultInputModes', 'protocolVersion')) return a2aCard;
  if (has('url') && has('name', 'capabilities')) return a2aCard;
  return has('agent') ? legacy : undefined;
}
